# The start-up file of the lab's shell. LAB_DIR_NAME is a router's directory,
# which is named like its namespace, and LAB_PID_NAME its first daemon. LAB_WEB
# tells how to sign in.
PS1='lab# '
unset HISTFILE

help() {
	cat <<-END
		Each router's name is a command: ce1, pe1, p, pe2, pe3, ce2; so are the hosts h1 and h2.

		  pe1 show ospf neighbors             selvedge show; "pe1 show --help" lists the tables
		  ce1 show ip ospf route              FRR's show commands
		  ce1 ping -I 172.16.1.1 172.16.2.1   any program, in that router's network
		  p ip link set eth2 down
		  pe1 switchover pseudowire acme-line
		  pe1 log                             what its daemons have printed
		  vi "\$(pe1 config)"; pe1 reload      change a copy of a PE's configuration
		  ce1 vtysh                           configure an FRR router

		$LAB_WEB

		"help" prints this again. "exit" removes the network.
	END
}

on_router() {
	local dir=LAB_DIR_$1 pid=LAB_PID_$1
	shift
	local namespace=${!dir##*/} config=${!dir}/selvedge.yaml software=frr
	[[ -e $config ]] && software=selvedge
	case $software:${1-} in
	*:) help ;;
	*:log) cat "${!dir}/log" ;;
	selvedge:show | selvedge:switchover) "$SELVEDGE_BINARY" "$@" --socket "${!dir}/selvedge.sock" ;;
	selvedge:config) echo "$config" ;;
	selvedge:reload) "$SELVEDGE_BINARY" check "$config" && kill -HUP "${!pid}" ;;
	frr:show) vtysh -N "$namespace" -c "$*" ;;
	frr:vtysh) vtysh -N "$namespace" "${@:2}" ;;
	*) ip netns exec "$namespace" "$@" ;;
	esac
}

for router in ce1 pe1 p pe2 pe3 ce2 h1 h2; do
	eval "$router() { on_router $router \"\$@\"; }"
done

printf '==> The routers are running, and converge within a minute.\n\n'
help
echo
