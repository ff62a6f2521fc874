// Package namespace manages Linux network namespaces, using vishvananda/netns.
//
// namespace_linux.go creates and opens them, and runs code and opens sockets inside
// them. mount_linux.go gives them names that `ip netns` knows, and gives a program its
// own mounts. processes_linux.go ends the processes that still run in them.
// user_linux.go starts a program in a user namespace, so that a lab needs no root.
package namespace
