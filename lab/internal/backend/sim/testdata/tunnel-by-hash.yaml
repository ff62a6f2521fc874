# The fault splits area 1, whose range holds d and e. Then a hash decides whether each tunnel still works.
ip: dual
areas: {1: {ranges: [10.0.0.4/31]}}
routers: {x: {}, a: {ip: 4}, b: {ip: 4}, d: {}, e: {}}
links: [x a, x b, {ends: [a, d], area: 1}, {ends: [b, e], area: 1}, {ends: [d, e], area: 1}]
tunnels: [{ends: [x, d], area: 1}, {ends: [x, e], area: 1}]
steps: [link down d e]
