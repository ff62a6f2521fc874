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

// On returns the authentication that is used on a transport: a itself if the
// transport's packets can carry it, and otherwise none.
func (a Auth) On(t *Transport) Auth {
	if t.Authenticates == nil || !t.Authenticates(a.Type) {
		return Auth{}
	}
	return a
}

// AnyAuth is the Transport.Authenticates of packets that can carry every type of authentication.
func AnyAuth(AuthType) bool { return true }
