package linux

import (
	"encoding/binary"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// nftCommit has the kernel carry out all of a batch of messages, or none.
func nftCommit(batch [][]byte) error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_NETFILTER)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Close(fd) }()
	bracket := func(kind int) []byte {
		req := nl.NewNetlinkRequest(kind, 0)
		req.AddRawData([]byte{unix.AF_UNSPEC, unix.NFNETLINK_V0, 0, unix.NFNL_SUBSYS_NFTABLES})
		return req.Serialize()
	}
	if _, err := unix.Write(fd, slices.Concat(bracket(unix.NFNL_MSG_BATCH_BEGIN), slices.Concat(batch...), bracket(unix.NFNL_MSG_BATCH_END))); err != nil {
		return err
	}
	// The work is done when the write returns, and only a failure is answered.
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

// nftStep encodes one expression of a rule.
func nftStep(name string, attrs ...*nl.RtAttr) *nl.RtAttr {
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
