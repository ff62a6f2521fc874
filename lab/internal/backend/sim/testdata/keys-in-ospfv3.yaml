# OSPFv3 ignores an MD5 key, so a and b are neighbours in IPv6. It checks the key of c.
ip: dual
routers: {a: {auth: {type: md5, key: one}}, b: {}, c: {auth: {type: hmac-sha-256, key: two}}}
links: [a b, b c]
