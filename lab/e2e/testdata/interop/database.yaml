# Some 800 LSAs fill a dozen description packets. b is the master toward a, and the slave toward c.
routers:
  a: {daemon: $A, external: [$EXTERNALS_18]}
  b: {daemon: $B}
  c: {daemon: $A, external: [$EXTERNALS_19]}
links: [a b, b c]
steps:
  - node stop b
  - node start b
  - link down a b
  - link up a b
  - link down b c
  - link up b c
