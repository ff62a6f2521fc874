#!/bin/sh
# The old tables need kernel modules, which a node cannot load. The new ones take the same rules.
exec iptables "$@"
