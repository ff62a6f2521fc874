package routerproc

import (
	"fmt"
	"os"
)

// Main fails in a router process: package router cannot host routers yet.
func Main() {
	if len(os.Args) > 1 && os.Args[1] == hiddenArg {
		fmt.Fprintln(os.Stderr, "this build has no router")
		os.Exit(1)
	}
}
