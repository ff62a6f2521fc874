# There are two stable outcomes for 192.168.2.0/24, and b's connected route hides which one b is in.
routers:
  a: {as: 1}
  b: {as: 2, neighbors: {a: {local_pref: 200}}}
  c: {as: 3, neighbors: {a: {prepend: 2}}}
links:
  - b a
  - {ends: [c, b], subnet: 192.168.2.0/24}
  - c a
