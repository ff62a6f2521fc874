package lldp

import (
	"bytes"
	"testing"
	"time"
)

func TestProbesOfBothForms(t *testing.T) {
	want := Frame{TTL: time.Minute, Datapath: 0x0a000001, Port: 1234}
	ours := want.Bytes()
	text, binary := []byte("\x071234"), []byte{portComponent, 0, 0, 0x04, 0xd2}
	if !bytes.Contains(ours, text) {
		t.Fatalf("the port is not text in %q", ours)
	}
	for _, frame := range [][]byte{ours, bytes.Replace(ours, text, binary, 1)} {
		if got, err := Parse(frame); got != want || err != nil {
			t.Errorf("%q gives %+v, %v", frame, got, err)
		}
	}
	if got, err := Parse(bytes.Replace(ours, text, []byte("\x07eth0"), 1)); err == nil {
		t.Errorf("a port with a name gives %+v", got)
	}
}
