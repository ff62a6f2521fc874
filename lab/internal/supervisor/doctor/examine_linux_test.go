package doctor

import (
	"errors"
	"strings"
	"testing"
)

func TestARefusalIsTracedToItsSetting(t *testing.T) {
	ubuntu := map[string]string{"kernel.apparmor_restrict_unprivileged_userns": "1", "user.max_user_namespaces": "15000"}
	f := privileges(errors.New("permission denied"), false, func(name string) string { return ubuntu[name] })
	if f.Level != Blocked || !strings.HasSuffix(f.Fix, "sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0") {
		t.Errorf("got %+v", f)
	}
}

func TestOnlyAMissingVethBlocks(t *testing.T) {
	found := kernel(map[string]string{"veth": "not supported", "netem": "no such file", "tbf": "", "tun": ""})
	if len(found) != 3 || found[0].Text != "tbf and tun work" || found[1].Level != Blocked || found[2].Level != Limited {
		t.Errorf("got %+v", found)
	}
}

func TestAKernelWithoutMultipathIsNamed(t *testing.T) {
	found := kernel(map[string]string{"multipath": "invalid argument"})
	if len(found) != 1 || found[0].Level != Limited || !strings.Contains(found[0].Text, "equal-cost") || !strings.Contains(found[0].Fix, "CONFIG_IP_ROUTE_MULTIPATH") {
		t.Errorf("got %+v", found)
	}
}
