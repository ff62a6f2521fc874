#!/bin/sh
# udhcpc and dhclient run this script to put a lease into effect. They name its parts differently.
# shellcheck disable=SC2154
address=${ip:-$new_ip_address} mask=${subnet:-$new_subnet_mask}
gateways=${router:-$new_routers} servers=${dns:-$new_domain_name_servers} domain=${domain:-$new_domain_name}

case ${1:-$reason} in
deconfig | EXPIRE | RELEASE | STOP)
	ip -4 address flush dev "$interface"
	;;
bound | renew | BOUND | RENEW | REBIND | REBOOT)
	ip -4 address show dev "$interface" | grep -qF "inet $address/" || ip -4 address flush dev "$interface"
	ip address replace "$address/${mask:-32}" dev "$interface" || exit
	[ -z "$gateways" ] || ip route replace default via "${gateways%% *}" dev "$interface"
	if [ -n "$servers" ] && [ -z "$LAB_RESOLVER" ]; then
		{
			[ -z "$domain" ] || echo "search $domain"
			for server in $servers; do echo "nameserver $server"; done
		} >/etc/resolv.conf
	fi
	echo "leased $address"
	;;
esac
