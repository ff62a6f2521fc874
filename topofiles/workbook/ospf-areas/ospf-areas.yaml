# Hands-on lab 4: join OSPF areas, with a summary and a stub area
#
# "lab examples ospf-areas -o DIR" writes this lab to a folder, with its handout.
routing: ospf
timers: {hello: 1s, dead: 4s}
judge: paths
configs: configs
# No subnet starts at the range's own address, because FRR 8.4 would withdraw the range together with that subnet.
areas:
  1: {ranges: [172.16.0.0/22]}
  2: {stub: true}
routers:
  abr1: {daemon: frr, manual: true}
  abr2: {daemon: frr, manual: true}
  core: {external: [198.51.100.0/24]}
  west: {}
  east: {}
hosts: [h1, h2, h3]
links:
  - {ends: [abr1, core], address: [10.1.1.1/24, 10.1.1.3/24], cost: 10}
  - {ends: [abr2, core], address: [10.1.2.2/24, 10.1.2.3/24], cost: 10}
  - {ends: [abr1, west], address: [172.16.3.1/24, 172.16.3.4/24], cost: 10, area: 1}
  - {ends: [west, h1], address: [172.16.1.1/24, 172.16.1.10/24], area: 1}
  - {ends: [west, h2], address: [172.16.2.1/24, 172.16.2.10/24], area: 1}
  - {ends: [abr2, east], address: [172.17.0.2/24, 172.17.0.5/24], cost: 10, area: 2}
  - {ends: [east, h3], address: [172.17.1.1/24, 172.17.1.10/24], area: 2}
steps:
  - expect neighbor abr1 core
  - expect neighbor abr1 west
  - expect neighbor abr2 core
  - expect neighbor abr2 east
  - wait
  - expect reachable --all
  - expect route core 172.16.0.0/22 --via abr1
  - expect route west 198.51.100.0/24 --via abr1
  - expect route east default --via abr2
