# OSPF areas: the rules choose a path that is not the shortest
#
# The routers a and b join area 1 to the backbone. OSPF prefers a route inside
# the area to any other. So w reaches e over their direct link at cost 10,
# although the path w a b e costs 3. When that link fails, the area breaks into
# two parts, and the path gets shorter.
#
# Area 2 is a stub area with a range. The other areas see its two subnets as one
# /16. It gets a default route in place of the external route that gate announces.
areas:
  2: {stub: true, ranges: [172.20.0.0/16]}
routers:
  w: {}
  e: {}
  a: {}
  b: {}
  gate: {external: [192.0.2.0/24]}
  s: {}
  t: {}
links:
  - a b
  - a gate
  - {ends: [w, a], area: 1}
  - {ends: [w, e], area: 1, cost: 10}
  - {ends: [e, b], area: 1}
  - {ends: [b, s], area: 2, subnet: 172.20.1.0/24}
  - {ends: [s, t], area: 2, subnet: 172.20.2.0/24}
steps:
  - routes w
  - expect path w e
  - expect cost w e 10
  - show lsdb t
  - link down w e
  - expect path w a b e
  - expect cost w e 3
  - expect reachable t gate
