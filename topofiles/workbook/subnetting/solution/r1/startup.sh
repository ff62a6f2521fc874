ip address add 192.168.40.1/25 dev to-office
ip address add 192.168.40.209/30 dev to-r2
