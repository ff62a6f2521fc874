# Hands-on lab 6: find three faults in a network that runs OSPF
#
# "lab examples three-faults -o DIR" writes this lab to a folder, with its handout.
routing: ospf
timers: {hello: 1s, dead: 4s}
daemon: frr
manual: true
judge: paths
configs: configs
routers: [r1, r2, r3, r4]
hosts: [h1, h2, h3, h4]
links:
  - {ends: [r1, h1], address: [192.168.1.1/24, 192.168.1.10/24]}
  - {ends: [r2, h2], address: [192.168.2.1/24, 192.168.2.10/24]}
  - {ends: [r3, h3], address: [192.168.3.1/24, 192.168.3.10/24]}
  - {ends: [r4, h4], address: [192.168.4.1/24, 192.168.4.10/24]}
  - {ends: [r1, r2], address: [10.1.12.1/24, 10.1.12.2/24], cost: 10}
  - {ends: [r2, r3], address: [10.1.23.2/24, 10.1.23.3/24], cost: 10}
  - {ends: [r3, r4], address: [10.1.34.3/24, 10.1.34.4/24], cost: 10}
  - {ends: [r1, r4], address: [10.1.14.1/24, 10.1.14.4/24], cost: 15}
steps:
  - wait
  # Static routes can hide a fault, but they do not make neighbours or repair a failed link.
  - expect neighbor r1 r2
  - expect neighbor r2 r3
  - expect neighbor r3 r4
  - expect neighbor r1 r4
  - link down r1 r2
  - expect reachable --all
