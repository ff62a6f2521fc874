# Hands-on lab 5: connect an AS to two providers and a customer with BGP
#
# "lab examples bgp-policy -o DIR" writes this lab to a folder, with its handout.
judge: paths
configs: configs
routers:
  home: {as: 1, daemon: frr, manual: true, neighbors: {isp2: {prepend: 2}, isp3: {local_pref: 80}}}
  isp2: {as: 2}
  isp3: {as: 3}
  shop: {as: 4}
  far: {as: 5}
as:
  1: {providers: [2, 3]}
  2: {peers: [3]}
  4: {providers: [1]}
  5: {providers: [2, 3]}
links:
  - {ends: [home, isp2], address: [10.2.1.1/24, 10.2.1.2/24]}
  - {ends: [home, isp3], address: [10.3.1.1/24, 10.3.1.3/24]}
  - {ends: [home, shop], address: [10.1.4.1/24, 10.1.4.4/24]}
  - isp2 isp3
  - isp2 far
  - isp3 far
steps:
  - expect neighbor home isp2
  - expect neighbor home isp3
  - expect neighbor home shop
  - wait
  - expect reachable --all
  - expect path shop home isp3 far
  - expect path far isp3 home shop
  # The second provider takes over.
  - link down home isp3
  - expect path shop home isp2 far
  - expect path far isp2 home shop
  - expect reachable home far
