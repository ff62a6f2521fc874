# Four ASes joined by BGP: 1d leaves its own by the nearest exit
#
#           1a                       AS 2 and AS 3 offer x by equally long AS
#          / | \                     paths, so the cost inside AS 1 decides:
#   2a - 1b --- 1c - 3a              get rid of the packet as cheaply as you can.
#  /  \    \ | /    /  \             "lab explain bgp hot-potato 1d x" shows the
# 2b - 2c   1d    3c - 3b            choice. AS 1 runs OSPF inside, and AS 2 RIP.
#        \       /
#         -- x --
routers:
  1a: {as: 1}
  1b: {as: 1}
  1c: {as: 1}
  1d: {as: 1}
  2a: {as: 2}
  2b: {as: 2}
  2c: {as: 2}
  3a: {as: 3}
  3b: {as: 3}
  3c: {as: 3}
  x: {as: 4}
as:
  1: {routing: ospf}
  2: {routing: rip}
links:
  - 1a 1b 3
  - 1a 1c 3
  - 1a 1d 3
  - 1b 1c 3
  - 1b 1d 1
  - 1c 1d 2
  - 2a 2b
  - 2a 2c
  - 2b 2c
  - 3a 3b
  - 3a 3c
  - 3b 3c
  - 1b 2a
  - 1c 3a
  - 2c x
  - 3c x
steps:
  - expect path 1d 1b 2a 2c x
  - trace 1d x
  # One inner cost rises, and 1c is now the nearer exit.
  - link set 1d 1b --cost 4
  - expect path 1d 1c 3a 3c x
  - trace 1d x
  - link set 1d 1b --cost 1
  - expect path 1d 1b 2a 2c x
  # With only AS 3 offering x, every router of AS 1 leaves by 1c.
  - link down 1b 2a
  - expect path 1d 1c 3a 3c x
  - expect path 1b 1c 3a 3c x
  - trace 1d x
  - link up 1b 2a
  - expect path 1d 1b 2a 2c x
