# Poisoned reverse does not stop a loop of three routers
#
# Watch the cost to d when c-d fails. a and b each believe the other's old
# route. That route goes round the triangle until its cost reaches infinity. The
# cost at c is 4, 7, 10 and so on. The poisoned update is always one step behind.
routing: dv
dv: {horizon: poison, infinity: 20, pace: 150ms}
routers: [a, b, c, d]
links:
  - a b
  - b c
  - a c
  - c d
steps:
  - expect path a c d
  - link down c d --no-wait
  - expect counting c d
  - expect unreachable a d
