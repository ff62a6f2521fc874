package linux

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A port's filter, as `nft list ruleset` shows it:
//
//	table netdev lab-to-v {
//		chain egress {
//			type filter hook egress device "to-v" priority 0
//			meta mark 0x6c6162 accept
//			numgen random mod 1000000000 < 100000000 fwd to 0
//			fwd to "relay20"
//		}
//	}
//
// The messages are built by hand. A library for these three rules would use memory in every router process.

// relayedMark marks the frames that the relay sends back to the port. The kernel clears the mark when
// a frame leaves the namespace.
const relayedMark = 0x6c6162

// setFilter makes an interface in the calling thread's namespace drop the fraction loss of the frames
// that it sends. It redirects the rest to the interface with the index relay, unless that is 0.
//
// With replace, it deletes the old filter in the same transaction, so that no frame passes unfiltered.
// Deleting is slow, so replace should be false for a port that has no filter.
func setFilter(name string, loss float64, relay int, replace bool) error {
	const chain, egressHook = "egress", 1
	table := nftString(unix.NFTA_TABLE_NAME, "lab-"+name) // chains and rules use the same attribute number for their table
	create := nftMessage(unix.NFT_MSG_NEWTABLE, table)
	var batch [][]byte
	if replace {
		batch = append(batch, create, nftMessage(unix.NFT_MSG_DELTABLE, table))
	}
	if loss == 0 && relay == 0 {
		return nftCommit(batch)
	}
	batch = append(batch, create, nftMessage(unix.NFT_MSG_NEWCHAIN, table, nftString(unix.NFTA_CHAIN_NAME, chain), nftString(unix.NFTA_CHAIN_TYPE, "filter"),
		nftNest(unix.NFTA_CHAIN_HOOK, nftNumber(unix.NFTA_HOOK_HOOKNUM, egressHook), nftNumber(unix.NFTA_HOOK_PRIORITY, 0), nftString(unix.NFTA_HOOK_DEV, name))))
	rule := func(exprs ...[]*nl.RtAttr) {
		batch = append(batch, nftMessage(unix.NFT_MSG_NEWRULE, table, nftString(unix.NFTA_RULE_CHAIN, chain), nftNest(unix.NFTA_RULE_EXPRESSIONS, slices.Concat(exprs...)...)))
	}
	rule(ifMarked(relayedMark), accept())
	if loss > 0 {
		// Forwarding to interface 0 drops the frame silently. The verdict "drop" would return an error
		// to the sender, and ping would send again.
		rule(withProbability(loss), forwardTo(0))
	}
	if relay != 0 {
		rule(forwardTo(relay))
	}
	return nftCommit(batch)
}

func ifMarked(mark uint32) []*nl.RtAttr {
	return []*nl.RtAttr{
		nftExpr("meta", nftNumber(unix.NFTA_META_DREG, unix.NFT_REG_1), nftNumber(unix.NFTA_META_KEY, unix.NFT_META_MARK)),
		compare(unix.NFT_CMP_EQ, native.AppendUint32(nil, mark)),
	}
}

func withProbability(probability float64) []*nl.RtAttr {
	const outOf = 1_000_000_000
	return []*nl.RtAttr{
		nftExpr("numgen", nftNumber(unix.NFTA_NG_DREG, unix.NFT_REG_1), nftNumber(unix.NFTA_NG_MODULUS, outOf), nftNumber(unix.NFTA_NG_TYPE, unix.NFT_NG_RANDOM)),
		// The kernel compares byte by byte, so the number must be big-endian.
		nftExpr("byteorder", nftNumber(unix.NFTA_BYTEORDER_SREG, unix.NFT_REG_1), nftNumber(unix.NFTA_BYTEORDER_DREG, unix.NFT_REG_1),
			nftNumber(unix.NFTA_BYTEORDER_OP, unix.NFT_BYTEORDER_HTON), nftNumber(unix.NFTA_BYTEORDER_LEN, 4), nftNumber(unix.NFTA_BYTEORDER_SIZE, 4)),
		compare(unix.NFT_CMP_LT, binary.BigEndian.AppendUint32(nil, uint32(math.Round(probability*outOf)))),
	}
}

func compare(op uint32, value []byte) *nl.RtAttr {
	return nftExpr("cmp", nftNumber(unix.NFTA_CMP_SREG, unix.NFT_REG_1), nftNumber(unix.NFTA_CMP_OP, op), nftNest(unix.NFTA_CMP_DATA, nl.NewRtAttr(unix.NFTA_DATA_VALUE, value)))
}

func accept() []*nl.RtAttr {
	const verdict = 1
	return []*nl.RtAttr{load(unix.NFT_REG_VERDICT, nftNest(unix.NFTA_DATA_VERDICT, nftNumber(unix.NFTA_VERDICT_CODE, verdict)))}
}

func forwardTo(index int) []*nl.RtAttr {
	return []*nl.RtAttr{
		load(unix.NFT_REG_1, nl.NewRtAttr(unix.NFTA_DATA_VALUE, nl.Uint32Attr(uint32(index)))),
		nftExpr("fwd", nftNumber(unix.NFTA_FWD_SREG_DEV, unix.NFT_REG_1)),
	}
}

func load(register uint32, data *nl.RtAttr) *nl.RtAttr {
	return nftExpr("immediate", nftNumber(unix.NFTA_IMMEDIATE_DREG, register), nftNest(unix.NFTA_IMMEDIATE_DATA, data))
}

// nftCommit sends a batch of messages as one transaction: the kernel applies all of them or none.
func nftCommit(batch [][]byte) error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_NETFILTER)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(fd) }()
	marker := func(kind int) []byte {
		req := nl.NewNetlinkRequest(kind, 0)
		req.AddRawData([]byte{unix.AF_UNSPEC, unix.NFNETLINK_V0, 0, unix.NFNL_SUBSYS_NFTABLES})
		return req.Serialize()
	}
	if _, err := unix.Write(fd, slices.Concat(marker(unix.NFNL_MSG_BATCH_BEGIN), slices.Concat(batch...), marker(unix.NFNL_MSG_BATCH_END))); err != nil {
		return err
	}
	// The kernel has finished when the write returns. It replies only if there was an error.
	var reply [unix.SizeofNlMsghdr + 4]byte
	if size, _, _ := unix.Recvfrom(fd, reply[:], unix.MSG_DONTWAIT); size == len(reply) {
		return unix.Errno(-int32(native.Uint32(reply[unix.SizeofNlMsghdr:])))
	}
	return nil
}

// nftMessage encodes one command on the tables of the netdev family.
func nftMessage(command int, attrs ...*nl.RtAttr) []byte {
	flags := unix.NLM_F_CREATE | unix.NLM_F_APPEND
	if command == unix.NFT_MSG_DELTABLE {
		flags = 0
	}
	req := nl.NewNetlinkRequest(unix.NFNL_SUBSYS_NFTABLES<<8|command, flags)
	req.AddData(&nl.Nfgenmsg{NfgenFamily: unix.NFPROTO_NETDEV})
	for _, attr := range attrs {
		req.AddData(attr)
	}
	return req.Serialize()
}

// nftExpr encodes one expression of a rule.
func nftExpr(name string, attrs ...*nl.RtAttr) *nl.RtAttr {
	return nftNest(unix.NFTA_LIST_ELEM, nftString(unix.NFTA_EXPR_NAME, name), nftNest(unix.NFTA_EXPR_DATA, attrs...))
}

func nftNest(kind int, attrs ...*nl.RtAttr) *nl.RtAttr {
	nest := nl.NewRtAttr(kind|unix.NLA_F_NESTED, nil)
	for _, attr := range attrs {
		nest.AddChild(attr)
	}
	return nest
}

func nftString(kind int, value string) *nl.RtAttr {
	return nl.NewRtAttr(kind, nl.ZeroTerminated(value))
}

func nftNumber(kind int, value uint32) *nl.RtAttr {
	return nl.NewRtAttr(kind, binary.BigEndian.AppendUint32(nil, value))
}
