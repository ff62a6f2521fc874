# One router claims the lowest cost to everything, and traffic falls into it
#
#   a --- b --- c --- d --- e
#         |
#         m
#
# Watch the path from a to e when m lies. b believes m and tells a, so the
# packets for e end at m. With --routing ospf, m can lie only about its own link,
# and no path changes.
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
