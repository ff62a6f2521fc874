# Hosts, a LAN with three routers, and a backup link with a high cost
#
# Hosts run no routing protocol. Each has a default route through its router. On
# the LAN, OSPF elects a designated router, which `show neighbors` names. When
# north is disconnected from the LAN, alice's packets take the backup link.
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
