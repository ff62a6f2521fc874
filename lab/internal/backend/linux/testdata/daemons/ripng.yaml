# Router a has only IPv6.
ip: 6
routing: rip
links: [a b]
