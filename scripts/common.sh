# shellcheck shell=bash
# Sourced by the other scripts.

# sudo resets PATH, and Go's own installation is not on it.
command -v go >/dev/null || PATH=$PATH:/usr/local/go/bin

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}

as_root() {
	if [[ $EUID -eq 0 ]]; then
		"$@"
	elif command -v sudo >/dev/null; then
		sudo "$@"
	else
		die "this needs root, and there is no sudo: $*"
	fi
}

# install_packages installs those of the named Debian packages that are missing.
install_packages() {
	if ! command -v apt-get >/dev/null; then
		echo "${0##*/}: not Debian or Ubuntu; see that these are installed: $*" >&2
		return
	fi
	local package missing=()
	for package; do
		[[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
	done
	[[ ${#missing[@]} -gt 0 ]] || return 0
	echo "Installing ${missing[*]}" >&2
	as_root apt-get update -qq
	(
		# A package must not start its daemon in the host's network. Debian asks
		# policy-rc.d first, and 101 means no. An administrator's own policy stays.
		policy=/usr/sbin/policy-rc.d
		if [[ ! -e $policy ]]; then
			trap 'as_root rm -f "$policy"' EXIT
			printf '#!/bin/sh\nexit 101\n' | as_root install -m 755 /dev/stdin "$policy"
		fi
		as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "${missing[@]}"
	)
}
