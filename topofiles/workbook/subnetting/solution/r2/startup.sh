ip address add 192.168.40.129/26 dev to-class
ip address add 192.168.40.210/30 dev to-r1
ip address add 192.168.40.213/30 dev to-r3
