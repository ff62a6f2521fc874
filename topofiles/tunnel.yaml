# Tunnel: IPv6 crosses two routers that speak only IPv4
#
# A line from a to f. b puts each IPv6 packet inside an IPv4 packet for e, which
# takes it out again. To IPv6, b and e are neighbours.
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
  # The inner packet loses no hop at c or d, so a trace does not see them.
  - expect path a b e f
  - trace a f
  - expect path b c d e
  # The outer header takes 20 of the 1,500 bytes, and IPv6 routers split nothing.
  - expect icmp a f packet-too-big --size 1500 --dont-fragment --from b --mtu 1480
  - expect icmp a f echo-reply --size 1480 --dont-fragment
  # b and e keep their carrier, so only silence tells them that the tunnel is gone.
  - link down c d
  - expect unreachable a f
  - link up c d
  - expect reachable a f
