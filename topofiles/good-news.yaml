# Good news travels fast: a link gets cheaper under distance vector
#
# Watch the cost to x when x-y falls from 4 to 1. y announces 1, z announces 2,
# and after that nothing changes.
routing: dv
dv: {horizon: none}
routers: [x, y, z]
links:
  - x y 4
  - y z 1
  - x z 50
steps:
  - expect cost z x 5
  - link set x y --cost 1
  - expect cost y x 1
  - expect cost z x 2
