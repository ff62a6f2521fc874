# The way back from c to a costs more than infinity. So the tunnel works in one direction, and only c learns from it.
routing: dv
dv: {infinity: 16}
ip: dual
routers: {a: {}, b: {ip: 4}, c: {}}
links: [a b, b c]
tunnels: [a c]
steps: ["link set a b --cost 1,15", "link set a b --cost 1,1"]
