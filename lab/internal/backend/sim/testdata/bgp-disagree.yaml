# b and c each prefer the other's route to a. Either may win, but if they always answer each other at once, neither does.
routers:
  a: {as: 1}
  b: {as: 2, neighbors: {c: {local_pref: 200}}}
  c: {as: 3, neighbors: {b: {local_pref: 200}}}
links:
  - a b
  - a c
  - {ends: [b, c], delay: 80ms}
steps:
  - bgp announce a 192.0.2.0/24
