package kernel

import (
	"fmt"

	"golang.org/x/sys/unix"
)

// Transmitted returns how many bytes an interface in the namespace has sent.
func (r *Routes) Transmitted(link int) (uint64, error) {
	const txBytesOffset = 24 // in struct rtnl_link_stats64
	request := append(appendHeader(nil, unix.RTM_GETLINK, 0), make([]byte, unix.SizeofIfInfomsg)...)
	native.PutUint32(request[unix.NLMSG_HDRLEN+4:], uint32(link))
	answer, err := ask(r.fd, r.buffers.netlink[:], request)
	if err != nil {
		return 0, err
	}
	for kind, value := range attributes(answer[unix.SizeofIfInfomsg:]) {
		if kind == unix.IFLA_STATS64 {
			return native.Uint64(value[txBytesOffset:]), nil
		}
	}
	return 0, fmt.Errorf("interface %d has no counters", link)
}
