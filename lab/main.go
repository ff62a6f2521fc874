// Command lab builds networks out of Linux namespaces, runs a router in each
// node, and checks what the routers do against the right answer.
package main

import (
	"os"

	"routelab/lab/internal/cli"
)

func main() {
	os.Exit(cli.Main(os.Args[1:]))
}
