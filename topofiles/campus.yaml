# Hosts, a LAN with three routers, and a slow spare link
#
# Hosts run no protocol: each has a default route through its router. On the
# LAN, OSPF elects a designated router, which `show neighbors` names. When
# north's cable to the LAN is pulled, alice's packets take the spare link.
routers: [north, south, core]
hosts: [alice, bob, server]
links:
  - {ends: [north, south, core], subnet: 192.168.0.0/24}
  - north south 10
  - alice north
  - bob south
  - server core
steps:
  - routes alice
  - show neighbors core
  - trace alice server
  - expect path alice north core server
  - link down north core
  - trace alice server
  - expect path alice north south core server
  - expect reachable bob alice
