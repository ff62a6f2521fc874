ip address add 192.168.40.202/28 dev to-r3
ip route add default via 192.168.40.193
