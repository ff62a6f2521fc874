package daemon

import "routelab/router"

// Editable is Software whose configuration a user may write. Its description names the file.
type Editable interface {
	Software
	// Blank returns the file with which a manual router starts.
	Blank(router.Config) string
	// EmptyPrograms is like Programs, but they can run every protocol, and start with no configuration.
	// So a mistake in the user's file cannot keep them from starting.
	EmptyPrograms(router.Config) ([]Program, error)
	// Load makes those programs read a file in the node's directory. Its error gives the line of each mistake.
	Load(file string, running Running) error
}

// Interactive is Software that a user can configure while it runs, without changing its file. Its Reload
// works in the same way.
type Interactive interface {
	// Fingerprint returns a text that changes whenever the running configuration does. It is quick.
	Fingerprint() (string, error)
	// RunningConfig returns the running configuration as a file.
	RunningConfig(Running) (string, error)
	// WroteFile reports whether the last change to the file came from the daemon's own client.
	WroteFile() bool
}

// Configuration is the present configuration of a daemon, in the form in which it is saved.
type Configuration struct {
	// Text is the content of the daemon's main file. Edited means that the user has changed it in this lab.
	Text   string
	Edited bool
	// Base is the JSON of the settings from which the lab wrote Text. It is nil for a manual router.
	Base []byte
	// Others holds the other files that the user has written beside the main file, by name.
	Others map[string]string
}
