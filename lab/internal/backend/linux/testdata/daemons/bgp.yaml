# Router a is a route reflector. It has a provider, to which it prepends its AS, and a customer.
routers:
  a: {as: 1, announce: [192.0.2.0/24], neighbors: {p: {prepend: 2, med: 7}}}
  b: {as: 1}
  p: {as: 2}
  c: {as: 3}
as:
  1: {routing: rip, reflectors: [a], providers: [2]}
  3: {providers: [1]}
links: [a b, a p, a c]
