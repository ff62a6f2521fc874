# The same load as in "oscillation", with costs that are smoothed and spread in time
#
# A cost now moves a little at each measurement, and each router measures at
# its own moments. c's small flow shifts from side to side and evens the load
# out, long before b or d has a reason to take the long way round.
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
