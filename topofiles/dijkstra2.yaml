# A second graph for Dijkstra's algorithm, where first guesses get better
#
# From u the nodes are settled in the order u w x v y z. Watch v, y and z: each
# is first reached by a dear path (7, 11 and 14), and then by a cheaper one.
routers: [u, v, w, x, y, z]
links:
  - u v 7
  - u w 3
  - u x 5
  - w v 3
  - w x 4
  - w y 8
  - v y 4
  - x y 7
  - x z 9
  - y z 2
steps:
  - routes u
  - expect path u w v y z
  - expect cost u v 6
  - expect cost u y 10
  - expect cost u z 12
