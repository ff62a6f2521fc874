# The controller is a single point of failure: forwarding goes on, repair does not
#
#   a --- b      The routers keep their flows when the controller stops. Then
#   |     |      the link b-c fails. There is another path, but the routers
#   d -3- c      cannot find it without the controller.
#
# "lab compare sdn-outage" shows how the other protocols handle this failure.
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
