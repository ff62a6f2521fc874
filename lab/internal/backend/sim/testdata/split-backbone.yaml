# After the fault, b and d have routes to each other, but a loses the packets of their iBGP session.
routers: {a: {as: 1}, b: {as: 1}, d: {as: 1}, x: {as: 2}}
links:
  - a b
  - {ends: [a, b], area: 1}
  - {ends: [a, d], area: 1}
  - b x
steps:
  - link down a b --index 1
