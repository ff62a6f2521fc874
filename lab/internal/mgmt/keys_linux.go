package mgmt

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/crypto/ssh"

	"routelab/lab/internal/mgmt/netconf"
	"routelab/lab/internal/plan"
	"routelab/lab/internal/supervisor/statedir"
)

// makeKeys makes a client key and a host key, and writes the files that ssh needs into
// dir. The returned configuration accepts the client key with any user name.
func makeKeys(p *plan.Plan, dir string) (*ssh.ServerConfig, error) {
	client, clientPEM, clientErr := newKey()
	host, _, hostErr := newKey()
	if err := errors.Join(clientErr, hostErr); err != nil {
		return nil, err
	}
	config := &ssh.ServerConfig{
		PublicKeyCallback: func(_ ssh.ConnMetadata, key ssh.PublicKey) (*ssh.Permissions, error) {
			if !bytes.Equal(key.Marshal(), client.PublicKey().Marshal()) {
				return nil, errors.New("not the lab's key")
			}
			return &ssh.Permissions{}, nil
		},
	}
	config.AddHostKey(host)
	const private = 0o600
	return config, errors.Join(
		os.WriteFile(filepath.Join(dir, statedir.SSHKey), clientPEM, private),
		os.WriteFile(filepath.Join(dir, statedir.KnownHosts), knownHosts(p, host.PublicKey()), private),
		os.WriteFile(filepath.Join(dir, statedir.SSHConfig), clientConfig(dir), private),
	)
}

// newKey makes an ECDSA key, and encodes it in a PEM format that old clients can also
// read.
func newKey() (signer ssh.Signer, file []byte, err error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, nil, err
	}
	der, err := x509.MarshalECPrivateKey(key)
	if err != nil {
		return nil, nil, err
	}
	signer, err = ssh.NewSignerFromKey(key)
	return signer, pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: der}), err
}

func knownHosts(p *plan.Plan, key ssh.PublicKey) (file []byte) {
	for node, n := range p.Nodes {
		if !n.Host {
			file = fmt.Appendf(file, "[%[1]s]:%[3]d,[%[1]s.node]:%[3]d,[%[2]s]:%[3]d %[4]s",
				n.Name, plan.ManagementAddr(node), netconf.Port, ssh.MarshalAuthorizedKey(key))
		}
	}
	return file
}

func clientConfig(dir string) []byte {
	return fmt.Appendf(nil, "Host *\n  Port %d\n  User lab\n  IdentitiesOnly yes\n  IdentityFile %q\n  UserKnownHostsFile %q\n",
		netconf.Port, filepath.Join(dir, statedir.SSHKey), filepath.Join(dir, statedir.KnownHosts))
}
