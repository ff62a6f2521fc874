# The backbone is split, and the iBGP session between u and v follows the default route of m.
# So u learns the prefix of v.
routers: {u: {as: 1}, a: {as: 1}, m: {as: 1, external: default}, b: {as: 1}, v: {as: 1, announce: 192.0.2.0/24}}
links: [u a, {ends: [a, m], area: 1}, {ends: [m, b], area: 1}, b v]
