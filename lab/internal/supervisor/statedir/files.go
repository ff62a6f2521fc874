package statedir

// The files in a lab's directory with which clients log in to its NETCONF servers.
const (
	SSHKey     = "ssh_key"
	SSHConfig  = "ssh_config"
	KnownHosts = "known_hosts"
)
