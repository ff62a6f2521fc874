package backend

// Tunneller is a Network that has a choice of ways to make a tunnel.
type Tunneller interface {
	// TunnelsBy returns "sit" or "tun".
	TunnelsBy() string
}
