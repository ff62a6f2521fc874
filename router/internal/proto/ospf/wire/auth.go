package wire

import (
	"fmt"

	"routelab/router/internal/core"
)

// The kinds of authentication (appendix D).
const (
	authNone     = 0
	authPassword = 1
	authCrypto   = 2
)

// readProof finds the authentication of a packet of the given length. A digest lies beyond that length.
func readProof(data []byte, length int) (core.Proof, error) {
	switch kind := be.Uint16(data[14:]); kind {
	case authNone:
		return core.Proof{}, nil
	case authPassword:
		return core.Proof{Type: core.AuthPassword, Password: data[16:headerLen2]}, nil
	case authCrypto:
		size := int(data[19])
		if length+size > len(data) {
			return core.Proof{}, fmt.Errorf("the digest should have %d bytes but has %d", size, len(data)-length)
		}
		return core.Proof{
			Type: core.DigestType(size), KeyID: uint16(data[18]), Sequence: uint64(be.Uint32(data[20:])),
			Signed: data[:length], Digest: data[length : length+size],
		}, nil
	default:
		return core.Proof{}, fmt.Errorf("authentication type %d is %w", kind, ErrUnsupported)
	}
}

// Sign is Finish for an interface that may use authentication (D.4).
func Sign(packet []byte, auth core.Auth, sequence uint32) []byte {
	switch auth.Type {
	case core.AuthNone:
		return Finish(packet)
	case core.AuthPassword:
		packet[15] = authPassword
		auth.PutPassword(packet[16:headerLen2])
		return Finish(packet)
	default:
		be.PutUint16(packet[2:], uint16(len(packet)))
		packet[15], packet[18], packet[19] = authCrypto, auth.KeyID, byte(auth.DigestLen())
		be.PutUint32(packet[20:], sequence)
		return auth.AppendDigest(packet, packet)
	}
}
