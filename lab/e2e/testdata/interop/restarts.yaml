# b stops, crashes, and comes back before its neighbours have noticed, to find its old self in their databases.
routers: {a: {daemon: $A}, b: {daemon: $B}, c: {daemon: $A}}
links: [a b, b c]
steps:
  - node kill b
  - expect unreachable a c
  - node start b
  - expect reachable a c
  - node stop b
  - node start b
  - node kill b --no-wait
  - link down b c --no-wait
  - node start b
  - expect unreachable a c
