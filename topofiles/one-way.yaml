# A cost for each direction: the reply comes back on another path
#
# The link from a to c costs 1, but from c to a it costs 10. A cost belongs to
# the interface that sends. So a sends directly to c, but c sends through b.
routers: [a, b, c]
links:
  - a b 2
  - b c 2
  - {ends: [a, c], cost: [1, 10]}
steps:
  - trace a c
  - expect path a c
  - expect cost a c 1
  - trace c a
  - expect path c b a
  - expect cost c a 4
