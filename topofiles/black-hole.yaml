# One router claims the lowest cost to everything, and traffic falls into it
#
#   a --- b --- c --- d --- e     Watch a's way to e when m lies. b believes m
#         |                       and tells a, whose packets for e then end at m.
#         m                       With --routing ospf, m can misstate only its
#                                 own link, and nobody is led astray.
routing: dv
routers: [a, b, c, d, e, m]
links:
  - a b
  - b c
  - c d
  - d e
  - b m
steps:
  - expect path a b c d e
  - node lie m
  - expect cost a e 2
  - expect black-hole a e m
  - expect unreachable a e
  - node honest m
  - expect path a b c d e
