# The configuration of routerd. "routerd --check" checks it, and SIGHUP reloads it.
id: 192.0.2.1
routing: ospf
interfaces:
  lo: {}
  eth0: {cost: 10}
  eth1: {network: point-to-point, area: 1, auth: {type: hmac-sha-256, key: change-me}}
  eth2: {passive: true}
areas:
  1: {stub: true, ranges: [10.1.0.0/16]}
static:
  - {prefix: default, via: 198.51.100.1}
external:
  - {prefix: default, type: 2, cost: 20}
