ip route add 192.168.2.0/24 via 10.1.12.2
ip route add 10.0.0.2/32 via 10.1.12.2
ip route add 192.168.3.0/24 via 10.1.13.3
ip route add 10.0.0.3/32 via 10.1.13.3
# The kernel uses this route only while the link to r3 is down.
ip route add 192.168.3.0/24 via 10.1.12.2 metric 100
