# Bad news travels slowly: two routers count upward, and packets loop
#
# Watch the cost to x when x-y rises from 4 to 60. y believes z's old cost of 5
# and announces 6, z announces 7, y 8, and so on, until z's own link at 50 is
# the cheaper path. Meanwhile packets for x go back and forth between y and z.
# The pace is the time between two updates. Raise it to make the count slower.
routing: dv
dv: {horizon: none, infinity: 100, pace: 50ms}
routers: [x, y, z]
links:
  - x y 4
  - y z 1
  - x z 50
steps:
  - expect path z y x
  - link set x y --cost 60 --no-wait
  - expect loop y x
  - expect counting y x
  - expect path y z x
  - expect cost y x 51
