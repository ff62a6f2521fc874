# Each daemon meets the other by eBGP and iBGP, as reflector and as client, over OSPF and over RIP.
routers:
  a: {as: 1, daemon: $A}
  b: {as: 1, daemon: $B}
  c: {as: 1, daemon: $A}
  d: {as: 2, daemon: $A}
  e: {as: 2, daemon: $B}
  f: {as: 3, daemon: $B}
  g: {as: 4200000000, daemon: $A}
as:
  1: {reflectors: [b], providers: [2, 3]}
  2: {routing: rip, peers: [3]}
  4200000000: {providers: [2, 3]}
links:
  - a b 1
  - b c 2
  - d e
  - a e
  - c f
  - d f
  - e g
  - f g
steps:
  - expect path b a e g
  - link set a b --cost 5
  - expect path b c f g
  - link down c f
  - expect path c b a e g
  - link up c f
  - bgp announce g 203.0.113.0/24
  - bgp import f g deny 203.0.113.0/24
  - bgp import e g deny 203.0.113.0/24
  - bgp withdraw g 203.0.113.0/24
