# An os-ken application as the controller. It needs Debian's python3-os-ken.
#
#   h1 --- a --- b
#          |     |
#          d --- c --- h2
routing: sdn
controller: {command: /usr/bin/python3 least_cost.py}
hosts: [h1, h2]
links: [h1 a, a b, b c, a d, d c, c h2]
steps:
  - expect path h1 a b c h2
  - expect path h1 a d c h2
  - link down b c
  - expect path b a d c
  - expect reachable h1 h2
  - link up b c
  - link set a d --cost 5
  - expect path a b c d
