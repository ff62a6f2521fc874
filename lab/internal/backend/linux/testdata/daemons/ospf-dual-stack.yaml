# Router a runs OSPFv2 and OSPFv3, and has an external route.
ip: dual
routers:
  a: {external: [192.0.2.0/24]}
links: [a b]
