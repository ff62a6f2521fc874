#!/bin/bash
# Runs a command on a system that has Debian 13's FRR and BIRD 3 below /usr, where a node's container sees them.
# The host does not change, because the command gets a mount namespace of its own.
#
#   sudo debian13.sh "$(scripts/peers)" COMMAND...
set -euo pipefail
if [[ $1 != --unshared ]]; then
	exec unshare --mount --propagation private bash "$0" --unshared "$@"
fi
peers=$2

# The wrappers are a layer in memory. The unpacked packages will appear as /usr/trees.
layer=$(mktemp -d)
mount -t tmpfs -o mode=0755 wrappers "$layer"
umask 022
mkdir -p "$layer"/{bin,sbin,lib/frr}

# wrap PACKAGE PROGRAM... writes wrappers like those of scripts/peers. A process keeps its program's name, so pidof finds it.
wrap() {
	local tree=trees/$1 loader program
	loader=/usr/$(cd "$peers" && echo "$tree"/usr/lib/*-linux-*/ld-linux*)
	for program in "${@:2}"; do
		printf '#!/bin/bash\nexec -a %q %q --library-path %q %q "$@"\n' \
			"${program##*/}" "$loader" "${loader%/*}/frr:${loader%/*}" "/usr/$tree/usr/$program" >"$layer/$program"
		chmod +x "$layer/$program"
	done
}
wrap frr bin/vtysh lib/frr/{zebra,mgmtd,staticd,ospfd,ospf6d,ripd,ripngd,bgpd,isisd,babeld,eigrpd,bfdd}
wrap bird3 sbin/{bird,birdc}

mount -t overlay -o "lowerdir=$layer:$peers:/usr" debian13 /usr
umount "$layer"
rmdir "$layer"
exec "${@:3}"
