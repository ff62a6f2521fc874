# A longer prefix attracts the traffic of another AS, until a filter stops it
#
#   user - home - isp ===== transit - owner - bank
#                  |
#                thief
#
# owner announces 203.0.113.0/24, the subnet of bank. thief announces one half of
# it, and BGP does not check whether thief owns those addresses.
routers:
  isp: {as: 1}
  transit: {as: 2}
  home: {as: 3}
  owner: {as: 4}
  thief: {as: 66}
hosts: [user, bank]
as:
  1: {peers: [2]}
  3: {providers: [1]}
  4: {providers: [2]}
  66: {providers: [1]}
links:
  - user home
  - home isp
  - isp transit
  - transit owner
  - {ends: [owner, bank], subnet: 203.0.113.0/24}
  - thief isp
steps:
  - expect path user home isp transit owner bank
  # The longest prefix wins before any path is compared.
  - bgp announce thief 203.0.113.0/25
  - expect black-hole user bank thief
  - expect unreachable user bank
  # A provider should accept from a customer only the prefixes that it owns.
  - bgp import isp thief permit 10.66.0.0/16 deny any
  - expect path user home isp transit owner bank
  - expect reachable user bank
  - expect reachable user thief
  - bgp withdraw thief 203.0.113.0/25
