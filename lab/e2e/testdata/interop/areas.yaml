# The borders b1 and b2 are of one kind, and the routers on either side of the other.
areas:
  1: {ranges: [192.168.0.0/16]}
  2: {stub: true}
routers:
  core: {daemon: $A, external: [{prefix: 198.51.100.0/24, type: 1, cost: 7}]}
  b1: {daemon: $B}
  b2: {daemon: $B}
  in1:
    daemon: $A
    external:
      - {prefix: 203.0.113.0/24, type: 2, cost: 20}
      - {prefix: 0.0.0.0/0, type: 2, cost: 1, via: isp}
  in2: {daemon: $A}
hosts: [isp]
links:
  - core b1 1
  - core b2 2
  - {ends: [b1, in1], area: 1, cost: 2, subnet: 192.168.1.0/24}
  - {ends: [b1, in1], area: 1, cost: 20, subnet: 192.168.3.0/24}
  - {ends: [b2, in1], area: 1, cost: 9, subnet: 192.168.2.0/24}
  - {ends: [isp, in1], area: 1, subnet: 172.20.0.0/24}
  - {ends: [b2, in2], area: 2}
steps:
  - expect path b2 in1 # the way within the area wins, though that by core costs 5
  - expect reachable in2 isp
  - link down b1 in1 --index 1
  - expect path core b2 in1
  - link up b1 in1 --index 1
  - node stop b1
  - node start b1
  - expect path core b1 in1
