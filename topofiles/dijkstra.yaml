# The textbook's six routers: least-cost paths from u, and a repair
#
# The graph is that of Kurose and Ross. u reaches v directly, and all other
# routers through x. When the link u-x fails, the path to z goes through v and
# costs 7.
routers: [u, v, w, x, y, z]
links:
  - u v 2
  - u x 1
  - u w 5
  - v x 2
  - v w 3
  - x w 3
  - x y 1
  - w y 1
  - w z 5
  - y z 2
steps:
  - routes u
  - trace u z
  - expect path u x y z
  - expect cost u z 4
  - link down u x
  - trace u z
  - expect path u v x y z
  - expect cost u z 7
