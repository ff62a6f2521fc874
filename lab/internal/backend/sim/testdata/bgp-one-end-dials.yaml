# In the end r5 has no IGP route to r7. But r7 opens their session by its default route, and BGP's routes carry the answers.
ip: 4
dv: {horizon: none, infinity: 24}
auth: {key: k}
as:
  1: {routing: rip, reflectors: [], providers: [], peers: []}
  2: {routing: dv, reflectors: [], providers: [1], peers: []}
  3: {routing: ospf, reflectors: [], providers: [1, 2], peers: []}
areas:
  31: {stub: true, ranges: []}
  32: {stub: false, ranges: [10.132.0.0/24]}
routers:
  r0: {priority: 3, as: 1}
  r1: {priority: 2, announce: default, as: 1}
  r2: {announce: default, as: 2}
  r3: {announce: 10.1.0.0/16, as: 2}
  r4: {as: 2}
  r5: {priority: 1, as: 3}
  r6: {external: [{prefix: 192.0.2.0/25, type: 2, cost: 1, via: }, {prefix: 10.96.0.0/12, type: 1, cost: 2, via: }], as: 3}
  r7: {as: 3}
  r8: {priority: 3, as: 3}
  r9: {priority: 0, as: 3}
  r10: {priority: 2, external: [{prefix: default, type: 1, cost: 1, via: }, {prefix: 10.96.0.0/12, type: 1, cost: 2, via: }], as: 3}
  r11: {as: 3}
hosts:
  - h0
  - h1
  - h2
  - h3
  - h4
  - h5
links:
  - {ends: [r1, r0], cost: [2, 2], area: 0}
  - {ends: [r0, r1], cost: [3, 3], area: 0}
  - {ends: [r1, h0], cost: [1, 1], area: 0}
  - {ends: [r3, r2], cost: [2, 4], area: 0}
  - {ends: [r3, r4], cost: [1, 2], area: 0}
  - {ends: [r2, r4, r3, h1], cost: [4, 4, 4, 3], area: 0}
  - {ends: [r2, r1]}
  - {ends: [r5, r6], cost: [3, 3], area: 0}
  - {ends: [r5, r7, h2], cost: [4, 1, 1], area: 0}
  - {ends: [r7, h3], cost: [4, 3], area: 0}
  - {ends: [r9, r7], cost: [1, 3], area: 31}
  - {ends: [r9, r5], cost: [4, 3], area: 31}
  - {ends: [r9, r8], cost: [4, 2], area: 31}
  - {ends: [r9, r8, r7], cost: [3, 4, 4], area: 31}
  - {ends: [r8, h4], cost: [1, 4], area: 31}
  - {ends: [r10, r5], cost: [3, 4], area: 32, subnet: 10.132.0.0/24}
  - {ends: [r10, r7], cost: [1, 2], area: 32, subnet: 10.132.1.0/24}
  - {ends: [r7, r11], cost: [4, 1], area: 32, subnet: 10.132.2.0/24}
  - {ends: [r5, r11], cost: [1, 4], area: 32, subnet: 10.132.3.0/24}
  - {ends: [r6, r0]}
  - {ends: [r9, r0, r3]}
  - {ends: [r9, r3, h5]}
steps:
  - link down r7 h2
  - node stop r6
  - link down r10 r5
  - link down r5 r11
