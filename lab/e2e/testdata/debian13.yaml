# A student configures FRR 10 and BIRD 3 by hand. debian13.sh provides these versions.
manual: [r1, r2, r3]
routers:
  r1: {daemon: frr}
  r2: {daemon: frr, resolver: r1} # this key gives it a container
  r3: {daemon: bird}
links:
  - {ends: [r1, r2], address: [10.1.12.1/24, 10.1.12.2/24]}
  - {ends: [r2, r3], address: [10.1.23.2/24, 10.1.23.3/24]}
steps:
  - expect exec r2 --output 'FRRouting 10\.' -- vtysh -c 'show version'
  - expect exec r3 --output 'BIRD 3\.' -- birdc show status
  - exec r1 -- vtysh -c configure -c 'router rip' -c 'network 10.1.12.0/24' -c 'redistribute static'
  - exec r1 -- vtysh -c 'write memory'
  # Every process must have the node's name, or the file also gets the name of the machine.
  - expect exec r1 -- sh -c 'test "$(grep ^hostname /etc/frr/frr.conf)" = "hostname r1"'
  - exec r1 -- vtysh -c configure -c 'ip route 192.0.2.0/24 blackhole'
  - exec r2 -- vtysh -c configure -c 'router rip' -c 'network 10.1.12.0/24' -c 'router ospf' -c 'network 10.1.23.0/24 area 0' -c 'redistribute rip'
  - exec r2 -- vtysh -c configure -c 'interface to-r3' -c 'ip ospf network point-to-point' -c 'ip ospf hello-interval 1' -c 'ip ospf dead-interval 4'
  - exec r3 -- sh -c 'echo "protocol ospf { area 0 { interface \"to-r2\" { type ptp; hello 1; dead 4; }; }; }" >>/etc/bird/bird.conf && birdc configure'
  # The running configurations must survive a restart, though they are not in the files.
  - node kill r1 --no-wait
  - node kill r2 --no-wait
  - node start r1 --no-wait
  - node start r2 --no-wait
  - expect neighbor r2 r3
  - expect route r3 192.0.2.0/24 --via r2
