# Hands-on lab 3: configure OSPF in FRR's vtysh
#
# "lab examples ospf-vtysh -o DIR" writes this lab to a folder, with its handout.
routing: ospf
timers: {hello: 1s, dead: 4s}
judge: paths
configs: configs
routers:
  r1: {daemon: frr, manual: true}
  r2: {daemon: frr, manual: true}
  r3: {daemon: frr, manual: true}
  r4: {}
hosts: [h1, h2]
links:
  - {ends: [r1, h1], address: [192.168.1.1/24, 192.168.1.10/24]}
  - {ends: [r3, h2], address: [192.168.2.1/24, 192.168.2.10/24]}
  - {ends: [r1, r2], address: [10.1.12.1/24, 10.1.12.2/24], cost: 10}
  - {ends: [r2, r3], address: [10.1.23.2/24, 10.1.23.3/24], cost: 10}
  - {ends: [r1, r3], address: [10.1.13.1/24, 10.1.13.3/24], cost: 50}
  - {ends: [r1, r4], address: [10.1.14.1/24, 10.1.14.4/24], cost: 10}
steps:
  - expect neighbor r1 r4
  - expect neighbor r1 r2
  - expect neighbor r2 r3
  - expect neighbor r1 r3
  - wait
  - expect reachable --all
  - expect exec r1 --output 'Passive interface' -- vtysh -c 'show ip ospf interface to-h1'
  - expect exec r3 --output 'Passive interface' -- vtysh -c 'show ip ospf interface to-h2'
  - link down r2 r3
  - expect path h1 r1 r3 h2
  - expect path h2 r3 r1 h1
