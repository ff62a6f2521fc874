# Router a is an area border router with a LAN, a stub area, two kinds of authentication and external routes.
areas:
  1: {stub: true, ranges: [172.20.0.0/16]}
routers:
  a: {priority: 10, external: [192.0.2.0/24, {prefix: default, type: 1, cost: 5, via: isp}]}
hosts: [isp]
links:
  - {ends: [a, b, c], cost: 3, auth: {type: md5, key: secret}}
  - {ends: [a, d], area: 1, subnet: 172.20.1.0/24, auth: {type: password, key: plain}}
  - a isp
