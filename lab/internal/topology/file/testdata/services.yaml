routers:
  r: {run: dnsmasq -d, resolver: 192.0.2.53}
hosts:
  web: {run: [python3 -m http.server 80, "echo a: b"], resolver: r}
  pc: {dhcp: true}
  laptop: {address: dhcp}
links: [web r, pc r, laptop r]
