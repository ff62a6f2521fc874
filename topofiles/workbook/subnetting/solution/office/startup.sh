ip address add 192.168.40.10/25 dev to-r1
ip route add default via 192.168.40.1
