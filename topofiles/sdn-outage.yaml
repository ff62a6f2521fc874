# The controller is a single point of failure: forwarding goes on, repair does not
#
#   a --- b      The routers keep their flows when the controller stops. When
#   |     |      b-c then fails, a way round is there, and nobody to find it.
#   d -3- c      "lab compare sdn-outage" sets that beside the other protocols.
routing: sdn
links:
  - a b
  - b c
  - a d
  - d c 3
steps:
  - expect path a b c
  - controller stop
  - expect reachable a c
  - link down b c
  - expect black-hole a c b
  - controller start
  - expect path a d c
  - expect reachable a c
