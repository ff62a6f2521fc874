# Tunnel: IPv6 crosses two routers that speak only IPv4
#
# The routers form a line from a to f. b puts each IPv6 packet inside an IPv4
# packet for e, which takes it out again. For IPv6, b and e are neighbours.
routers:
  a: {ip: 6}
  b: {ip: dual}
  c: {ip: 4}
  d: {ip: 4}
  e: {ip: dual}
  f: {ip: 6}
links:
  - a b
  - b c
  - c d
  - d e
  - e f
tunnels:
  - b e
steps:
  - expect reachable a f
  # c and d do not lower the hop limit of the IPv6 packet, so a trace does not see them.
  - expect path a b e f
  - trace a f
  - expect path b c d e
  # The outer header takes 20 of the 1,500 bytes, and IPv6 routers never fragment.
  - expect icmp a f packet-too-big --size 1500 --dont-fragment --from b --mtu 1480
  - expect icmp a f echo-reply --size 1480 --dont-fragment
  # The tunnel keeps its carrier, so b and e notice the failure only after the dead interval.
  - link down c d
  - expect unreachable a f
  - link up c d
  - expect reachable a f
