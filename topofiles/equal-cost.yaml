# Equal-cost paths through a diamond, and two parallel links
#
# a has two next hops toward d, and d has two links to e. The kernel spreads the
# flows over them. When one path fails, the cost stays the same.
links:
  - a b
  - a c
  - b d
  - c d
  - d e
  - d e
steps:
  - routes a
  - routes d
  - expect cost a e 3
  - link down a b
  - routes a
  - expect path a c d e
  - expect cost a e 3
