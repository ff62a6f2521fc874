# The same load as in "oscillation", with costs that are smoothed and spread in time
#
# A cost changes only a little at each measurement, and each router measures at
# its own moments. The small flow from c moves from one side to the other and
# balances the load. So b and d never have a reason to take the longer path.
costs: load
load: {interval: 250ms, unit: 100kbit, smoothing: 0.98, jitter: true}
links:
  - a b
  - b c
  - c d
  - d a
steps:
  - traffic b a 1mbit
  - traffic d a 1mbit
  - traffic c a 500kbit
  - expect steady b a --for 5s
