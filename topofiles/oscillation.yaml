# Costs that follow the load: the routes swing back and forth without end
#
# b and d each send 1 Mbit/s to a, and c sends half as much. Every 100 kbit/s
# adds 1 to the cost of a link. All routers measure at the same moment. They all
# see that the other direction round the ring is empty, and they all move to it.
# The example "oscillation-calmed" shows how to prevent this.
costs: load
load: {interval: 250ms, unit: 100kbit}
links:
  - a b
  - b c
  - c d
  - d a
steps:
  - traffic b a 1mbit
  - traffic d a 1mbit
  - traffic c a 500kbit
  - expect flapping b a --for 3s
