# Four ASes joined by BGP: 1d sends packets out of its AS by the nearest exit
#
#           1a                       AS 2 and AS 3 both announce a path to x.
#          / | \                     The AS paths have the same length, so the
#   2a - 1b --- 1c - 3a              IGP cost inside AS 1 decides. This is
#  /  \    \ | /    /  \             hot-potato routing.
# 2b - 2c   1d    3c - 3b            The IGP is OSPF in AS 1, and RIP in AS 2.
#        \       /
#         -- x --
#
# "lab explain bgp hot-potato 1d x" shows how 1d chooses.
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
  # One IGP cost rises, and 1c becomes the nearer exit.
  - link set 1d 1b --cost 4
  - expect path 1d 1c 3a 3c x
  - trace 1d x
  - link set 1d 1b --cost 1
  - expect path 1d 1b 2a 2c x
  # Without the link to AS 2, every router of AS 1 uses the exit 1c.
  - link down 1b 2a
  - expect path 1d 1c 3a 3c x
  - expect path 1b 1c 3a 3c x
  - trace 1d x
  - link up 1b 2a
  - expect path 1d 1b 2a 2c x
