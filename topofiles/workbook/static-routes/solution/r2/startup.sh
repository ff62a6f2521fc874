ip route add 192.168.1.0/24 via 10.1.12.1
ip route add 10.0.0.1/32 via 10.1.12.1
ip route add 192.168.3.0/24 via 10.1.23.3
ip route add 10.0.0.3/32 via 10.1.23.3
