package wire

import (
	"errors"
	"fmt"

	"routelab/router/internal/core"
)

// Authentication takes the place of a message's first entry (4.1). A digest
// follows the last entry, behind a short header of its own (RFC 4822).
const (
	familyAuth = 0xffff

	authTrailer  = 1
	authPassword = 2
	authCrypto   = 3

	trailerHeaderLen = 4
	maxPacketLen     = 512
)

// takeCredentials moves the authentication of a packet, if it has any, out of its entries.
func (m *Message) takeCredentials(data []byte) error {
	if len(m.entries) < entryLen || be.Uint16(m.entries) != familyAuth {
		return nil
	}
	first := m.entries[:entryLen]
	m.entries = m.entries[entryLen:]
	switch kind := be.Uint16(first[2:]); kind {
	case authPassword:
		m.Credentials = core.Credentials{Type: core.AuthPassword, Password: first[4:]}
	case authCrypto:
		// The size in the first entry is no help: some routers count the trailer's header, and some do not.
		end := int(be.Uint16(first[4:]))
		if end < headerLen+entryLen || end+trailerHeaderLen > len(data) || be.Uint32(data[end:]) != familyAuth<<16|authTrailer {
			return errors.New("the digest is not where the packet says")
		}
		signed, digest := data[:end+trailerHeaderLen], data[end+trailerHeaderLen:]
		m.entries = data[headerLen+entryLen : end]
		m.Credentials = core.Credentials{Type: core.DigestType(len(digest)), KeyID: uint16(first[6]), Sequence: uint64(be.Uint32(first[8:])), Signed: signed, Digest: digest}
	default:
		return fmt.Errorf("authentication type %d is not supported", kind)
	}
	return nil
}

// IsFull reports whether a packet has no room for another entry.
func IsFull(packet []byte, auth core.Auth) bool {
	return len(packet)+entryLen+trailerHeaderLen+auth.DigestLen() > maxPacketLen
}

// Sign fills in the authentication of a packet whose entries are complete.
func Sign(packet []byte, auth core.Auth, sequence uint32) []byte {
	switch first := packet[headerLen:]; auth.Type {
	case core.AuthNone:
		return packet
	case core.AuthPassword:
		first[3] = authPassword
		auth.PutPassword(first[4:entryLen])
		return packet
	default:
		first[3], first[6], first[7] = authCrypto, auth.KeyID, byte(auth.DigestLen())
		if auth.Type == core.AuthMD5 {
			first[7] += trailerHeaderLen // as older routers expect, and newer ones accept
		}
		be.PutUint16(first[4:], uint16(len(packet)))
		be.PutUint32(first[8:], sequence)
		packet = be.AppendUint32(packet, familyAuth<<16|authTrailer)
		return auth.AppendDigest(packet, packet)
	}
}
