# The keys that cannot stand in one file with those of everything.yaml.
costs: distance
routers:
  a: {x: 0, y: 0}
  b: {x: 300, y: -400.5}
links: [a b]
