# Money shapes routes: an AS carries traffic only for its customers
#
#   a ===== b ===== c     a, b and c are providers, and === joins peers.
#   |      / \     /      w, x and y are their customers.
#   w     y    x--
#
# x is a customer of both b and c, but it never carries traffic between them.
# b does not carry traffic from a to c, because neither of them pays b. A valid
# path goes up to providers, crosses at most one peering link, and then goes down
# to customers. A path that goes down and then up again is a valley.
routers:
  a: {as: 1}
  b: {as: 2}
  c: {as: 3}
  w: {as: 11}
  x: {as: 12}
  y: {as: 13}
as:
  2: {peers: [1, 3]}
  11: {providers: [1]}
  12: {providers: [2, 3]}
  13: {providers: [2]}
links:
  - a b
  - b c
  - a w
  - b x
  - c x
  - b y
steps:
  - expect path w a b y
  - expect path y b c
  # Links join w and c, but every path has two peering links or a valley.
  - expect unreachable w c
  - link down b c
  - expect unreachable y c
  - expect path x c
  - expect path x b y
  - link up b c
  - expect path y b c
