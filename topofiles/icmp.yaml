# ICMP: one packet for each answer that the network can give
#
# The network is a line: host h1, routers a, b and c, and host h2. The link b-c
# has an MTU of 1,400 bytes. No node on h2's subnet has the address 192.168.2.99.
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
  # Traceroute uses those two errors to find the path.
  - trace h1 h2
  - expect icmp h1 203.0.113.1 net-unreachable --from a
  # c sends ARP requests for three seconds before it reports the error.
  - expect icmp h1 192.168.2.99 host-unreachable --from c
  # b fragments a large packet, unless the Don't Fragment flag is set.
  - expect icmp h1 h2 echo-reply --size 1500
  - expect icmp h1 h2 fragmentation-needed --size 1500 --dont-fragment --from b --mtu 1400
  # An IPv6 router never fragments. It tells the sender to send smaller packets.
  - expect icmp h1 h2 packet-too-big -6 --size 1500 --dont-fragment --from b --mtu 1400
