# Found by lab chaos --seed 1. Replay it with lab run or lab sim.
name: e2e7205n3x
routing: ospf
routers: [r1, r2, r3]
links:
  - r1 r2
  - r2 r3
  - r3 r1
steps:
  - "link set r2 r3 --cost 2,2"
  - node kill r1
  - check
