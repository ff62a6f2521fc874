# The keys of autonomous systems, which cannot stand beside routers without one.
name: systems
routers:
  a: {as: 1, announce: [192.0.2.0/24, default]}
  b:
    as: 1
    neighbors:
      c: {local_pref: 300, med: 5, prepend: 2, import: [permit 10.0.0.0/8 exact, deny any], export: deny 192.0.2.0/24}
      d:
  c: {as: 4200000000}
  d: {as: AS3}
hosts: [h]
links: [a b, b c, b d, h a]
as:
  1: {routing: dv, providers: [4200000000], peers: 3, reflectors: [a]}
  3:
