# Distance vector on three routers: one exchange finds the cheaper path
#
# x starts with the vector (0, 2, 7). Once it has heard y's vector, the
# Bellman-Ford equation gives Dx(z) = min(2+1, 7+0) = 3.
routing: dv
routers: [x, y, z]
links:
  - x y 2
  - y z 1
  - x z 7
steps:
  - show vectors x
  - expect path x y z
  - expect cost x z 3
