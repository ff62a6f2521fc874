# The second change moves no next hop: only the costs show that it has arrived.
routers: {a: {daemon: $A}, b: {daemon: $B}, c: {daemon: $A}}
links: [a b 1, b c 1, a c 5]
steps:
  - expect cost a c 2
  - link set b c --cost 9
  - expect path b a c
  - link set a c --cost 4
  - expect cost b c 5
  - expect cost c b 5
