ip address add 192.168.40.138/26 dev to-r2
ip route add default via 192.168.40.129
