package linux

import "golang.org/x/sys/unix"

// routingFilter is a classic BPF program that passes OSPF, LLDP, and UDP or TCP
// to or from a routing protocol's port, over either version of IP.
func routingFilter() []unix.SockFilter {
	const (
		loadHalf, loadByte = unix.BPF_LD | unix.BPF_H | unix.BPF_ABS, unix.BPF_LD | unix.BPF_B | unix.BPF_ABS
		jumpIfEqual        = unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
		ethernet, ipv6     = 14, 40 // the lengths of headers
		ospf               = 89
	)
	pass, drop := unix.SockFilter{Code: unix.BPF_RET, K: 1 << 16}, unix.SockFilter{Code: unix.BPF_RET}
	program := []unix.SockFilter{
		{Code: loadHalf, K: 12},
		{Code: jumpIfEqual, K: unix.ETH_P_LLDP, Jf: 1},
		pass,
		// Either branch leaves the protocol in A, and the length of the IP header in X.
		{Code: jumpIfEqual, K: unix.ETH_P_IP, Jf: 3},
		{Code: unix.BPF_LDX | unix.BPF_B | unix.BPF_MSH, K: ethernet},
		{Code: loadByte, K: ethernet + 9},
		{Code: unix.BPF_JMP | unix.BPF_JA, K: 4},
		{Code: jumpIfEqual, K: unix.ETH_P_IPV6, Jt: 1},
		drop,
		{Code: unix.BPF_LDX | unix.BPF_IMM, K: ipv6},
		{Code: loadByte, K: ethernet + 6},

		{Code: jumpIfEqual, K: ospf, Jf: 1},
		pass,
		{Code: jumpIfEqual, K: unix.IPPROTO_UDP, Jt: 2},
		{Code: jumpIfEqual, K: unix.IPPROTO_TCP, Jt: 1},
		drop,
	}
	for _, offset := range []uint32{0, 2} {
		program = append(program, unix.SockFilter{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_IND, K: ethernet + offset})
		for _, port := range []uint32{179, 520, 521} { // BGP, RIP and RIPng
			program = append(program, unix.SockFilter{Code: jumpIfEqual, K: port, Jf: 1}, pass)
		}
	}
	return append(program, drop)
}
