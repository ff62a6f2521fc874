#!/bin/bash
# Stands in for "systemctl ACTION SERVICE...", because a node has no systemd. It starts FRR, BIND, Apache
# and radvd from the system's packages. For any other service it runs the script in /etc/init.d.
# shellcheck disable=SC2317 # the functions start_NAME are called by name

# fail MESSAGE ends the work on one service.
fail() {
	echo "$*" >&2
	exit 1
}

need() { command -v "$1" >/dev/null || fail "$1 is not installed; on the host, install the package $2"; }

# own USER DIRECTORY... creates directories that a server must be able to write to.
own() { mkdir -p "${@:2}" && chown "$1:" "${@:2}"; }

# publish PATH... lets a server read files that were private on the host.
publish() { find "$@" ! -type l ! -perm -o=r -exec chmod a+rX {} +; }

# FRR, and Quagga's files on FRR.

frr_daemons="mgmtd zebra staticd bgpd ospfd ospf6d ripd ripngd isisd pimd pim6d ldpd nhrpd eigrpd babeld pbrd bfdd fabricd vrrpd pathd"

# start_daemons DIRECTORY starts the daemons that DIRECTORY/daemons asks for. zebra goes first, because
# a daemon that cannot reach it waits a while before it tries again.
start_daemons() {
	local dir=$1 daemon options log jobs=()
	need vtysh frr
	own frr /run/frr /etc/frr /var/log/frr /var/log/quagga /var/log/zebra /var/lib/frr /var/tmp/frr
	publish /etc/frr/*
	# shellcheck source=/dev/null
	. "$dir/daemons"
	for daemon in $frr_daemons; do
		case $daemon:${!daemon:-no} in
		mgmtd:*) [[ -x /usr/lib/frr/mgmtd ]] || continue ;;
		zebra:* | staticd:*) ;;
		*:no | *:0) continue ;;
		esac
		options=${daemon}_options
		options="${!options:--A 127.0.0.1} ${frr_profile:+-F $frr_profile}"
		if [[ $dir != /etc/frr && -f $dir/$daemon.conf ]]; then
			log=$(awk '$1 == "log" && $2 == "file" { print $3; exit }' "$dir/$daemon.conf")
			options+=${log:+" --log file:$log --log-level debugging"}
		fi
		# FRR sizes its arrays by the limit on open files, which can be a million.
		# shellcheck disable=SC2086
		{ "/usr/lib/frr/$daemon" --daemon --limit-fds 1024 $options &>"/run/frr/$daemon.out" ||
			fail "$daemon did not start: $(tail -n 1 "/run/frr/$daemon.out")"; } &
		jobs+=($!)
		case $daemon in mgmtd | zebra) wait $! || exit ;; esac
	done
	for job in "${jobs[@]}"; do wait "$job" || status=1; done
}

# load FILE gives the daemons a configuration. FRR skips the lines that it does not understand.
load() {
	local output
	output=$(vtysh --inputfile "$1" 2>&1) && return
	echo "$output" >&2
	fail "FRR runs, but did not accept all of $1: $(grep -m 1 -E '^line|^%' <<<"$output")"
}

start_frr() {
	status=0
	start_daemons /etc/frr
	# Without this file, each daemon has read one of its own, such as bgpd.conf.
	[[ ! -f /etc/frr/frr.conf ]] || load /etc/frr/frr.conf
	return "$status"
}

# from_quagga FILE... prints Quagga's files as one for FRR.
from_quagga() {
	awk '
		FNR == 1 { print "!"; print "! " FILENAME }
		{ sub(/\r$/, ""); sub(/^[ \t]+/, "") }
		/^(hostname|log (file|stdout)|bgp (multiple-instance|config-type)|no (synchronization|auto-summary)|end *$)/ { next }
		/^debug bgp *(events|fsm)? *$/ { print "debug bgp neighbor-events"; next }
		/^debug bgp filters/ { next }
		/^ip (as-path|community-list|extcommunity-list) / { sub(/^ip/, "bgp") }
		/^ospf (cost|priority|network|hello-interval|dead-interval) / { $0 = "ip " $0 }
		{ print }
		# Quagga exchanges routes without a policy, announces a network that it has no route to, and uses one path.
		/^router bgp / {
			print "no bgp ebgp-requires-policy\nno bgp network import-check"
			print "address-family ipv4 unicast\nmaximum-paths 1\nmaximum-paths ibgp 1\nexit-address-family"
		}
	' "$@"
}

start_quagga() {
	local dir=/etc/quagga files=() daemon config=/etc/frr/frr.conf
	[[ -f /etc/zebra/daemons ]] && dir=/etc/zebra # as in Netkit
	status=0
	start_daemons "$dir"
	for daemon in $frr_daemons Quagga; do
		[[ -f $dir/$daemon.conf && ($daemon == Quagga || -S /run/frr/$daemon.vty) ]] || continue
		files+=("$dir/$daemon.conf")
		# The command "write" saves to frr.conf. That file is used until one of Quagga's is edited.
		[[ $dir/$daemon.conf -nt /etc/frr/frr.conf ]] && config=/run/frr/quagga.conf
	done
	from_quagga /dev/null "${files[@]}" >/run/frr/quagga.conf
	[[ ! -f $config ]] || load "$config"
	return "$status"
}

# The other servers.

start_named() {
	need named bind9
	own bind /run/named /var/cache/bind
	publish /etc/bind
	named -u bind -n 1 -L /var/log/named.log && return
	fail "named did not start: $(named-checkconf 2>&1 | head -n 1 | grep . || tail -n 3 /var/log/named.log | tr '\n' ' ')"
}

start_apache2() {
	need apache2ctl apache2
	publish /var/www
	apache2ctl -C "ServerName $HOSTNAME" -k start
}

start_radvd() {
	need radvd radvd
	radvd --logmethod stderr_clean --configtest && radvd --logmethod logfile --logfile /var/log/radvd.log
}

# The actions.

running() { pidof "$@" >/dev/null; }

stop() {
	local tries pids signal=TERM
	for ((tries = 0; tries < 120; tries++)); do
		pids=$(pidof "$@") || return 0
		((tries == 100)) && signal=KILL
		# shellcheck disable=SC2086
		((tries % 100)) || kill -$signal $pids 2>/dev/null
		sleep 0.05
	done
	fail "$1 does not stop"
}

# act ACTION SERVICE
act() {
	local action=$1 service=${2%.service} programs
	case $service in
	frr) read -ra programs <<<"$frr_daemons" ;;
	quagga | zebra) service=quagga && read -ra programs <<<"$frr_daemons" ;;
	named | bind | bind9) service=named programs=(named) ;;
	apache2 | radvd) programs=("$service") ;;
	*)
		[[ -x /etc/init.d/$service ]] || fail "there is no service $service; on the host, install the package that has it"
		exec "/etc/init.d/$service" "${action/is-active/status}"
		;;
	esac
	case $action in
	start) running "${programs[@]}" || "start_$service" ;;
	stop) stop "${programs[@]}" ;;
	restart | reload | force-reload | reload-or-restart) stop "${programs[@]}" && "start_$service" ;;
	status | is-active)
		local state=active
		running "${programs[@]}" || state=inactive
		if [[ $action == status ]]; then echo "$2 is $state"; else echo $state; fi
		[[ $state == active ]] || return 3
		;;
	*) fail "systemctl: this stand-in has no action \"$action\"; use start, stop, restart or status" ;;
	esac
}

words=() now=false
for word; do
	case $word in
	--now) now=true ;;
	-*) ;;
	*) words+=("$word") ;;
	esac
done
action=${words[0]}
case $action:$now in
enable:true) action=start ;;
disable:true) action=stop ;;
enable:* | disable:* | daemon-reload:* | unmask:*) exit 0 ;; # a node never boots
esac
((${#words[@]} > 1)) || fail "usage: systemctl start|stop|restart|status SERVICE..."
result=0
for service in "${words[@]:1}"; do
	(act "$action" "$service") || result=$?
done
exit $result
