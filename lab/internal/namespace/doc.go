// Package namespace creates Linux network namespaces, runs code inside them,
// gives them names that `ip netns` knows, and ends what still runs in them.
package namespace
