ip address add 192.168.40.193/28 dev to-server
ip address add 192.168.40.214/30 dev to-r2
