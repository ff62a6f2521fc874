# Router a runs RIP with two kinds of authentication, and has a host.
routing: rip
hosts: [h]
links:
  - {ends: [a, b], auth: {type: md5, key: secret}}
  - {ends: [a, c], auth: {type: password, key: plain}}
  - a h
