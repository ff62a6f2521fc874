# The tunnel loses half of its Hellos, because the links below it do. Its dead interval must allow for that.
ip: dual
routers: {a: {}, b: {ip: 4}, c: {}}
links: [{ends: [a, b], loss: 30%}, {ends: [b, c], loss: 30%}]
tunnels: [a c]
