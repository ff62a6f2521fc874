package linux

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"testing"
	"time"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/packet/icmp"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/testenv"
	"routelab/lab/internal/topology"
)

// These tests set only lower bounds on time, which a busy machine cannot break.

const longWait = 20 * time.Second

// onEachKindOfLink runs a test between hosts a and b, on a point-to-point link and on a LAN. It runs it
// with the kernel's own features, and again as on a kernel without netem.
func onEachKindOfLink(t *testing.T, figures string, test func(*testing.T, *bench)) {
	for name, ends := range map[string]string{"link": "[a, b]", "lan": "[a, b, r]"} {
		for means, options := range map[string]Options{"best": {}, "fallback": {NoNetem: true}} {
			t.Run(name+"/"+means, func(t *testing.T) {
				t.Parallel()
				b := start(t, fromYAML("{routing: none, hosts: [a, b], links: [{ends: "+ends+", "+figures+"}, r s]}"), options)
				t.Log("shaped by", b.ShapedBy(b.c.ParametersOf(0)))
				test(t, b)
			})
		}
	}
}

func (b *bench) changeParams(params topology.LinkParameters) {
	b.t.Helper()
	for end := range b.c.Ends[0] {
		b.c.Ends[0][end].Parameters = params
	}
	b.apply()
}

// echoes pings b from a, and returns the round-trip times of the replies.
func (b *bench) echoes(count, size int, timeout time.Duration) (times []time.Duration) {
	probe := backend.Probe{From: b.node("a"), To: b.addr("b"), Size: size, DontFragment: true}
	for _, answer := range testenv.Must(b.Probe(b.t.Context(), slices.Repeat([]backend.Probe{probe}, count), timeout)) {
		if answer.From.IsValid() && answer.Message().Kind() == icmp.EchoReply {
			times = append(times, answer.RTT)
		}
	}
	return times
}

func (b *bench) expectDelay(least time.Duration) {
	b.t.Helper()
	b.until("a pings b", func() bool { return b.echoes(1, 0, time.Second) != nil })
	if times := b.echoes(5, 0, longWait); len(times) != 5 || slices.Min(times) < 2*least {
		b.t.Errorf("5 pings took %v, want at least %v each", times, 2*least)
	}
}

func (b *bench) inNode(name string, f func()) {
	b.t.Helper()
	if err := b.wiring.nodes[b.node(name)].Do(func() error { f(); return nil }); err != nil {
		b.t.Fatal(err)
	}
}

// datagrams returns a socket of a's that sends to one of b's.
func (b *bench) datagrams() (from net.Conn, to *net.UDPConn) {
	b.inNode("b", func() { to = testenv.Must(net.ListenUDP("udp", &net.UDPAddr{IP: b.addr("b").AsSlice()})) })
	b.inNode("a", func() { from = testenv.Must(net.Dial("udp", to.LocalAddr().String())) })
	b.t.Cleanup(func() { _, _ = from.Close(), to.Close() })
	_ = to.SetDeadline(time.Now().Add(longWait))
	return from, to
}

func TestLinkParamsSurviveFaultsAndCanChange(t *testing.T) {
	onEachKindOfLink(t, "delay: 15ms, rate: 10mbit", func(t *testing.T, b *bench) {
		b.expectDelay(15 * time.Millisecond)
		for _, fault := range []plan.Carrier{plan.Cut, plan.Down} {
			if b.set(0, fault, 0, 1); b.echoes(3, 0, 100*time.Millisecond) != nil {
				t.Errorf("pings crossed a link that is %s", fault)
			}
			b.set(0, plan.Up, 0, 1)
			b.expectDelay(15 * time.Millisecond)
		}
		b.changeParams(topology.LinkParameters{Delay: time.Minute})
		b.changeParams(topology.LinkParameters{MTU: 9000})
		if b.links.relayOf(b.plan.Links[0].Ports[0]) != nil || len(b.echoes(1, 9000, longWait)) != 1 || b.echoes(1, 9001, longWait) != nil {
			t.Error("the link is not one of MTU 9000 with no delay")
		}
		b.set(0, plan.Cut, 0, 1)
		if b.changeParams(topology.LinkParameters{Delay: 25 * time.Millisecond}); b.echoes(1, 0, 100*time.Millisecond) != nil {
			t.Error("a new shape mended the cut")
		}
		b.set(0, plan.Up, 0, 1)
		b.expectDelay(25 * time.Millisecond)
	})
}

func TestLossDropsItsFractionSilently(t *testing.T) {
	onEachKindOfLink(t, "loss: 25%, delay: 1ms", func(t *testing.T, b *bench) {
		from, to := b.datagrams()
		const rounds, each = 20, 100 // few enough at a time for any socket's buffer
		arrived, buf := 0, make([]byte, 1)
		for round := range byte(rounds) {
			for range each {
				testenv.Must(from.Write([]byte{0}))
			}
			for range 20 { // one of these ends the round
				testenv.Must(from.Write([]byte{round + 1}))
			}
			for testenv.Must(to.Read(buf)); buf[0] != round+1; testenv.Must(to.Read(buf)) {
				if buf[0] == 0 {
					arrived++
				}
			}
		}
		if arrived < 1380 || arrived > 1620 { // six standard deviations
			t.Errorf("%d of %d packets arrived, want about 1500", arrived, rounds*each)
		}
		b.changeParams(topology.LinkParameters{})
		if got := len(b.echoes(50, 0, longWait)); got != 50 {
			t.Errorf("%d of 50 pings were answered once the loss was removed", got)
		}
	})
}

func TestDelayKeepsOrderAndIsCapturedOnce(t *testing.T) {
	onEachKindOfLink(t, "delay: 10ms, jitter: 10ms", func(t *testing.T, b *bench) {
		const count, frameLen = 100, 14 + 20 + 8 + 2
		from, to := b.datagrams()
		ctx, stop := context.WithTimeout(t.Context(), longWait)
		defer stop()
		var captured, received, want []uint16
		send := func() {
			for i := range uint16(count) {
				want = append(want, i)
				testenv.Must(from.Write(binary.BigEndian.AppendUint16(nil, i)))
			}
		}
		err := b.Capture(ctx, b.plan.Links[0].Ports[0], send, func(_ time.Time, frame []byte) {
			if len(frame) == frameLen {
				if captured = append(captured, binary.BigEndian.Uint16(frame[frameLen-2:])); len(captured) == count {
					stop()
				}
			}
		})
		for buf := make([]byte, 2); len(received) < count; received = append(received, binary.BigEndian.Uint16(buf)) {
			testenv.Must(to.Read(buf))
		}
		if err != nil || !slices.Equal(captured, want) || !slices.Equal(received, want) {
			t.Errorf("%v\ncaptured %v\nreceived %v", err, captured, received)
		}
	})
}

func TestTCPArrivesIntactAndNoFasterThanTheRate(t *testing.T) {
	onEachKindOfLink(t, "delay: 2ms, rate: 8mbit", func(t *testing.T, b *bench) {
		var listener net.Listener
		var from net.Conn
		b.inNode("b", func() { listener = testenv.Must(net.Listen("tcp", b.addr("b").String()+":0")) })
		defer listener.Close()
		b.inNode("a", func() { from = testenv.Must(net.DialTimeout("tcp", listener.Addr().String(), longWait)) })
		to, sent, began := testenv.Must(listener.Accept()), make([]byte, 300_000), time.Now()
		defer to.Close()
		testenv.Must(rand.Read(sent))
		go func() { _, _ = from.Write(sent); _ = from.Close() }()
		_ = to.SetDeadline(began.Add(longWait))
		got, err := io.ReadAll(to)
		if took := time.Since(began); err != nil || !bytes.Equal(got, sent) || took < 290*time.Millisecond {
			t.Errorf("%d of %d bytes came in %v, want all in 290ms or more: %v", len(got), len(sent), took, err)
		}
	})
}
