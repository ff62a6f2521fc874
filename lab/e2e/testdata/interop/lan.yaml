# Only a and b can be the designated router, so stopping one hands the role to the other.
routers:
  a: {daemon: $A}
  b: {daemon: $B}
  c: {daemon: $A, priority: 0}
  d: {daemon: $B, priority: 0}
links:
  - {ends: [a, b, c, d], cost: [1, 2, 3, 4]}
