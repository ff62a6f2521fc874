package core

// AuthType is a way of proving that a packet comes from a router that knows the key.
type AuthType string

// The kinds of authentication.
const (
	AuthNone     AuthType = ""
	AuthPassword AuthType = "password" // the key itself, in the clear
	AuthMD5      AuthType = "md5"
	AuthSHA256   AuthType = "hmac-sha-256"
)

// Auth is the authentication of OSPF and RIP on one interface.
type Auth struct {
	Type AuthType
	// KeyID tells the receiver which key made a digest. A password has none.
	KeyID uint8
	// Key is at most 16 bytes under MD5 and as a RIP password, and 8 as an OSPF password.
	Key string
}

// On returns the authentication that a kind of packet can carry. OSPFv3 knows
// only HMAC, and RIPng nothing.
func (a Auth) On(kind Wire) Auth {
	if kind == WireRIP6 || kind == WireOSPF6 && a.Type != AuthSHA256 {
		return Auth{}
	}
	return a
}
