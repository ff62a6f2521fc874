# A controller steers traffic along a path that is not the shortest
#
#   h1 --- a --- b --- c --- h2     Least-cost routing cannot send the packets
#          |           |            for h2 through d and e while the packets
#          d --------- e            for c go through b. A controller can.
#
# Look at "show flows a" before and after the steering.
routing: sdn
routers: [a, b, c, d, e]
hosts: [h1, h2]
links:
  - h1 a
  - a b
  - b c
  - a d
  - d e
  - e c
  - c h2
steps:
  - expect path h1 a b c h2
  - controller steer a d e c h2
  - show flows a
  - expect path h1 a d e c h2
  - expect path a b c
  - expect path h2 c b a h1
  - link down d e
  - expect path h1 a b c h2
  - link up d e
  - expect path h1 a d e c h2
  - controller unsteer h2
  - expect path h1 a b c h2
