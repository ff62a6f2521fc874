# Tests a router with a failed link, a new cost, a cut link and a killed router.
daemon: {command: python3 router.py}
hosts: [h1, h2]
links:
  - h1 a
  - a b 1
  - b c 1
  - a c 5
  - {ends: [b, d], cost: [3, 1]}
  - {ends: [c, d, e], cost: 2}
  - h2 e
steps:
  - expect path h1 a b c e h2
  - link down a b
  - expect path a c e
  - link up a b
  - link set b c --cost 9
  - expect cost a e 6
  - link cut b d
  - expect path b a c d
  - node kill c
  - node start c
  - expect reachable h1 h2
