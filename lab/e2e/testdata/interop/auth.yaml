# Each link is the only way to its far end, so each kind of key must work.
routers: {hub: {daemon: $B}, a: {daemon: $A}, b: {daemon: $A}, c: {daemon: $A}}
links:
  - {ends: [hub, a], auth: {type: password, key: "p#a!s;s}"}}
  - {ends: [hub, b], auth: {type: md5, id: 7, key: sixteen-bytes-ok}}
  - {ends: [hub, c], auth: {type: $STRONGEST, id: 200, key: "!it's?"}}
steps:
  - node stop hub
  - node start hub
  - node stop b
  - node start b
  - expect reachable b c
