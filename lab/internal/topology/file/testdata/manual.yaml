# The keys of hands-on labs, and each way to write the interfaces of a link.
ip: dual
manual: true
addresses: manual
judge: paths
configs: /nonexistent/work
routers:
  c: {manual: false}
hosts: [h]
links:
  - {ends: [a, b], address: [10.0.1.1/24, 10.0.1.2/24], name: [eth0, eth1]}
  - {ends: [a, c], addresses: [[10.0.2.9/24, "2001:db8:2::9/64"], ~], names: ["", up]}
  - {ends: [{node: b, address: "fd00::1/127", name: eth0}, c]}
  - {ends: [h, b, c], subnet: 192.168.0.0/24, address: {c: 192.168.0.254}, name: lan}
