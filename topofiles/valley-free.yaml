# Money shapes routes: an AS carries traffic only for its customers
#
#   a ===== b ===== c     a, b and c are providers; === joins peers.
#   |      / \     /      x buys from both b and c, but never carries their
#   w     y    x--        traffic. b does not carry a's to c: neither pays it.
#                         A path climbs, crosses at most one peering, and descends.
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
  # Cables join them, but every path would cross two peerings, or a valley.
  - expect unreachable w c
  - link down b c
  - expect unreachable y c
  - expect path x c
  - expect path x b y
  - link up b c
  - expect path y b c
