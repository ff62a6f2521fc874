ip route add 192.168.1.0/24 via 10.1.13.1
ip route add 10.0.0.1/32 via 10.1.13.1
ip route add 192.168.2.0/24 via 10.1.23.2
ip route add 10.0.0.2/32 via 10.1.23.2
# The kernel uses this route only while the link to r1 is down.
ip route add 192.168.1.0/24 via 10.1.23.2 metric 100
