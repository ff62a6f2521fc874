# Poisoned reverse stops two routers from counting to infinity
#
# The network and the change are those of count-to-infinity. While z routes
# through y, it tells y that its cost to x is infinite. So when x-y rises to 60,
# y's cost becomes 60, then z's becomes 50, and then y's becomes 51.
routing: dv
dv: {horizon: poison, infinity: 100, pace: 50ms}
routers: [x, y, z]
links:
  - x y 4
  - y z 1
  - x z 50
steps:
  - expect path z y x
  - link set x y --cost 60 --no-wait
  - expect loop-free y x
  - expect path y z x
  - expect cost y x 51
