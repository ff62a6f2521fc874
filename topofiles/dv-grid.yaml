# Distance vector on nine routers: news travels one hop in each round
#
#   a -8- b --- c     Every other link costs 1. Watch c's cost to a: it is 9,
#   |     |           over the dear link, until news of the cheap way round by
#   d --- e --- f     d and e arrives in the third round and makes it 4.
#   |     |     |
#   g --- h --- i
routing: dv
routers: [a, b, c, d, e, f, g, h, i]
links:
  - a b 8
  - b c
  - a d
  - b e
  - d e
  - e f
  - d g
  - e h
  - f i
  - g h
  - h i
steps:
  - show vectors b
  - expect path c b e d a
  - expect cost c a 4
