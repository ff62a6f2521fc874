# RIPng has no authentication, so a and b are neighbours in IPv6 although their keys differ.
routing: rip
ip: dual
routers: {a: {auth: {key: one}}, b: {auth: {key: two}}}
links: [a b]
