# Poisoned reverse does not stop a loop of three routers
#
# Watch the cost to d when c-d fails. a and b each believe the other's old
# route, and the stale news goes round the triangle until it reaches infinity:
# c holds 4, 7, 10 and so on, with the poison always one step behind.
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
