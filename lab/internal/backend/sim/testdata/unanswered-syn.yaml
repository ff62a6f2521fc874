# The last fault leaves the answer to a SYN with no way back. That is no work of the router's.
routers: {s1a: {as: 1}, s2a: {as: 2}, s2b: {as: 2}, s2c: {as: 2}}
links:
  - {ends: [s2b, s2a], delay: 80ms}
  - {ends: [s2c, s2b], delay: 80ms}
  - s2b s1a
steps: [node stop s2c, node start s2c, link down s2c s2b]
