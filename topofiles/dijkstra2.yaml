# A second graph for Dijkstra's algorithm, where the first estimates improve
#
# At u, the algorithm adds the nodes to N' in the order u w x v y z. Watch v, y
# and z. The first paths to them cost 7, 11 and 14. Later steps find cheaper ones.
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
