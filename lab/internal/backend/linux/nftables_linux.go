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
// Three rules are not worth a library that every router process would load.

// relayedMark is on the frames that the relay puts back. Leaving the namespace wipes it.
const relayedMark = 0x6c6162

// setFilter makes an interface in the calling thread's namespace lose a share of
// what it sends, and divert the rest to the interface with index relay, unless
// that is 0. With replace it drops the old filter in the same step, so that no
// frame slips by. The kernel is slow to drop one, so a new port is spared that.
func setFilter(name string, loss float64, relay int, replace bool) error {
	const chain, egressHook = "egress", 1
	table := nftString(unix.NFTA_TABLE_NAME, "lab-"+name) // chains and rules name theirs by the same number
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
	rule := func(steps ...[]*nl.RtAttr) {
		batch = append(batch, nftMessage(unix.NFT_MSG_NEWRULE, table, nftString(unix.NFTA_RULE_CHAIN, chain), nftNest(unix.NFTA_RULE_EXPRESSIONS, slices.Concat(steps...)...)))
	}
	rule(ifMarked(relayedMark), accept())
	if loss > 0 {
		// A plain drop would hand the sender an error, and ping would just send again.
		rule(byChance(loss), forwardTo(0))
	}
	if relay != 0 {
		rule(forwardTo(relay))
	}
	return nftCommit(batch)
}

func ifMarked(mark uint32) []*nl.RtAttr {
	return []*nl.RtAttr{
		nftStep("meta", nftNumber(unix.NFTA_META_DREG, unix.NFT_REG_1), nftNumber(unix.NFTA_META_KEY, unix.NFT_META_MARK)),
		compare(unix.NFT_CMP_EQ, native.AppendUint32(nil, mark)),
	}
}

func byChance(chance float64) []*nl.RtAttr {
	const outOf = 1_000_000_000
	return []*nl.RtAttr{
		nftStep("numgen", nftNumber(unix.NFTA_NG_DREG, unix.NFT_REG_1), nftNumber(unix.NFTA_NG_MODULUS, outOf), nftNumber(unix.NFTA_NG_TYPE, unix.NFT_NG_RANDOM)),
		// The comparison goes byte by byte.
		nftStep("byteorder", nftNumber(unix.NFTA_BYTEORDER_SREG, unix.NFT_REG_1), nftNumber(unix.NFTA_BYTEORDER_DREG, unix.NFT_REG_1),
			nftNumber(unix.NFTA_BYTEORDER_OP, unix.NFT_BYTEORDER_HTON), nftNumber(unix.NFTA_BYTEORDER_LEN, 4), nftNumber(unix.NFTA_BYTEORDER_SIZE, 4)),
		compare(unix.NFT_CMP_LT, binary.BigEndian.AppendUint32(nil, uint32(math.Round(chance*outOf)))),
	}
}

func compare(op uint32, value []byte) *nl.RtAttr {
	return nftStep("cmp", nftNumber(unix.NFTA_CMP_SREG, unix.NFT_REG_1), nftNumber(unix.NFTA_CMP_OP, op), nftNest(unix.NFTA_CMP_DATA, nl.NewRtAttr(unix.NFTA_DATA_VALUE, value)))
}

func accept() []*nl.RtAttr {
	const verdict = 1
	return []*nl.RtAttr{load(unix.NFT_REG_VERDICT, nftNest(unix.NFTA_DATA_VERDICT, nftNumber(unix.NFTA_VERDICT_CODE, verdict)))}
}

func forwardTo(index int) []*nl.RtAttr {
	return []*nl.RtAttr{
		load(unix.NFT_REG_1, nl.NewRtAttr(unix.NFTA_DATA_VALUE, nl.Uint32Attr(uint32(index)))),
		nftStep("fwd", nftNumber(unix.NFTA_FWD_SREG_DEV, unix.NFT_REG_1)),
	}
}

func load(register uint32, data *nl.RtAttr) *nl.RtAttr {
	return nftStep("immediate", nftNumber(unix.NFTA_IMMEDIATE_DREG, register), nftNest(unix.NFTA_IMMEDIATE_DATA, data))
}
