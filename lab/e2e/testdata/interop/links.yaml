# A ring of alternating kinds, with two equal paths from a to c and costs that differ by direction.
routers: {a: {daemon: $A}, b: {daemon: $B}, c: {daemon: $A}, d: {daemon: $B}}
hosts: [h]
links:
  - a b 1
  - b c 3
  - {ends: [c, d], cost: [7, 2], subnet: 192.168.0.0/31}
  - d a 2
  - h d
steps:
  - expect path a b c
  - expect path a d c
  - link down a b
  - expect path b c d a
  - link up a b
  - link cut d a
  - expect path h d c b a
  - link up d a
  - expect reachable h b
