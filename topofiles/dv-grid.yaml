# Distance vector on nine routers: news travels one hop in each round
#
#   a -8- b --- c     The link a-b costs 8, and all other links cost 1. Watch
#   |     |           the cost from c to a. At first it is 9, over the link a-b.
#   d --- e --- f     In the third round, c learns of the path through e and d,
#   |     |     |     which costs 4.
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
