//go:build !linux

package doctor

import "runtime"

func examine() []Finding {
	return []Finding{{"system", Blocked, "Network namespaces need Linux, and this is " + runtime.GOOS, "vagrant up"}}
}
