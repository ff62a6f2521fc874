# ICMP: one packet for each answer that the network can give
#
# A line from host h1 through routers a, b and c to host h2. The link b-c takes
# only 1,400 bytes, and nobody on h2's network has the address 192.168.2.99.
ip: dual
hosts: [h1, h2]
links:
  - h1 a
  - a b
  - {ends: [b, c], mtu: 1400}
  - {ends: [c, h2], subnet: 192.168.2.0/24}
steps:
  - expect icmp h1 h2 echo-reply
  - expect icmp h1 h2 time-exceeded --ttl 2 --from b
  - expect icmp h1 h2 port-unreachable --udp --from h2
  # Traceroute is made of those two errors.
  - trace h1 h2
  - expect icmp h1 203.0.113.1 net-unreachable --from a
  # c asks for the address for three seconds before it gives up.
  - expect icmp h1 192.168.2.99 host-unreachable --from c
  # b splits a large packet, unless the packet forbids it.
  - expect icmp h1 h2 echo-reply --size 1500
  - expect icmp h1 h2 fragmentation-needed --size 1500 --dont-fragment --from b --mtu 1400
  # An IPv6 router splits nothing: it tells the sender, which must.
  - expect icmp h1 h2 packet-too-big -6 --size 1500 --dont-fragment --from b --mtu 1400
