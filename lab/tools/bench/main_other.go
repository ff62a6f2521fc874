//go:build !linux

package main

import "log"

func main() { log.Fatal("the benchmark builds network namespaces, which needs Linux") }
