#!/bin/sh
# Stands in for brctl on a machine without the package bridge-utils.
for real in /usr/sbin/brctl /sbin/brctl; do
	[ -x $real ] && exec $real "$@"
done

set_bridge() { ip link set dev "$1" type bridge "$2" "$3"; }
set_time() { set_bridge "$1" "$2" "$(awk "BEGIN { print int($3 * 100) }")"; }

action=$1 bridge=$2
case $action in
addbr) ip link add name "$bridge" type bridge ;;
delbr) ip link delete dev "$bridge" ;;
addif) shift 2 && for port; do ip link set dev "$port" master "$bridge" || exit; done ;;
delif) shift 2 && for port; do ip link set dev "$port" nomaster || exit; done ;;
stp) case $3 in on | yes | 1) set_bridge "$bridge" stp_state 1 ;; *) set_bridge "$bridge" stp_state 0 ;; esac ;;
setageing) set_time "$bridge" ageing_time "$3" ;;
setfd) set_time "$bridge" forward_delay "$3" ;;
sethello) set_time "$bridge" hello_time "$3" ;;
setmaxage) set_time "$bridge" max_age "$3" ;;
setbridgeprio) set_bridge "$bridge" priority "$3" ;;
setpathcost) bridge link set dev "$3" cost "$4" ;;
setportprio) bridge link set dev "$3" priority "$4" ;;
show) bridge link show ;;
showstp) ip -details link show dev "$bridge" && ip -details link show master "$bridge" ;;
showmacs)
	printf 'port no\tmac addr\t\tis local?\tageing timer\n'
	bridge -statistics fdb show br "$bridge" | grep " master " | grep -v " vlan " | while read -r mac _ port _ age rest; do
		case $rest in *permanent*) own=yes age=0 ;; *) own=no ;; esac
		printf '%3d\t%s\t%s\t\t%7.2f\n' "$(cat "/sys/class/net/$port/brport/port_no")" "$mac" $own "${age#*/}"
	done | sort
	;;
*)
	echo "brctl: this stand-in has no command \"$action\"; install the package bridge-utils for the real program" >&2
	exit 1
	;;
esac
