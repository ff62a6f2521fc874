# Hands-on lab 2: divide a block of addresses into subnets
#
# "lab examples subnetting -o DIR" writes this lab to a folder, with its handout.
routing: ospf
addresses: manual
judge: delivery
configs: configs
routers: [r1, r2, r3]
hosts: [office, class, server]
# The judge sends to the first address of each node. With the routers' links first, it sends
# to an address in every subnet, and so it finds a subnet that lies inside another.
links: [r1 r2, r2 r3, r1 office, r2 class, r3 server]
steps:
  - wait
  - expect reachable --all
  # Each interface has one address. It is from the block, and its subnet is no larger than needed.
  - expect exec office --output 'UP +192\.168\.40\.\d+/25 *$' -- ip -4 -brief address show to-r1
  - expect exec r1 --output 'UP +192\.168\.40\.\d+/25 *$' -- ip -4 -brief address show to-office
  - expect exec class --output 'UP +192\.168\.40\.\d+/26 *$' -- ip -4 -brief address show to-r2
  - expect exec r2 --output 'UP +192\.168\.40\.\d+/26 *$' -- ip -4 -brief address show to-class
  - expect exec server --output 'UP +192\.168\.40\.\d+/28 *$' -- ip -4 -brief address show to-r3
  - expect exec r3 --output 'UP +192\.168\.40\.\d+/28 *$' -- ip -4 -brief address show to-server
  - expect exec r1 --output 'UP +192\.168\.40\.\d+/3[01] *$' -- ip -4 -brief address show to-r2
  - expect exec r2 --output 'UP +192\.168\.40\.\d+/3[01] *$' -- ip -4 -brief address show to-r1
  - expect exec r2 --output 'UP +192\.168\.40\.\d+/3[01] *$' -- ip -4 -brief address show to-r3
  - expect exec r3 --output 'UP +192\.168\.40\.\d+/3[01] *$' -- ip -4 -brief address show to-r2
