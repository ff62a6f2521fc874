// Package namespace creates Linux network namespaces, runs code and opens sockets
// inside them, gives them names that `ip netns` knows, and ends what still runs
// in them. user_linux.go lets an ordinary user do so, in a user namespace.
package namespace
