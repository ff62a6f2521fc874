package configs

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"routelab/lab/internal/topology/values"
)

// Version is the format of saved work.
const Version = 1

const manifestFile = ".lab-save.json"

// manifest holds the checksum of each file that "lab save" wrote, by its path in the folder. A file with
// any other content is the user's own.
type manifest struct {
	Version int               `json:"version"`
	Files   map[string]string `json:"files"`
}

// readManifest returns an empty manifest for a folder that has none. dir names the folder in errors.
func readManifest(folder fs.FS, dir string) (manifest, error) {
	m := manifest{Version: Version}
	data, err := fs.ReadFile(folder, manifestFile)
	if err == nil {
		err = json.Unmarshal(data, &m)
	}
	switch {
	case m.Version > Version:
		return m, values.Errorf("%s was saved by a newer version of lab (format %d); use that version", dir, m.Version)
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return m, values.Errorf("%s is damaged; remove it, and the lab treats every file there as your own", filepath.Join(dir, manifestFile))
	case m.Files == nil:
		m.Files = map[string]string{}
	}
	return m, nil
}

func checksum(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

func (m manifest) wrote(path string, data []byte) bool { return m.Files[path] == checksum(data) }

// A saved script carries its own checksum, because it may be called startup.sh, as the user's own is.
const scriptHeader = `#!/bin/sh
# "lab save" wrote this script (format %d, checksum %.8s). It brings back what was set by hand.
# If you change a startup.sh, it is yours, and "lab save" writes saved.sh beside it.
`

// Script returns the script that runs some commands, or nil if there are none.
func Script(commands []string) []byte {
	if len(commands) == 0 {
		return nil
	}
	return withHeader([]byte(strings.Join(commands, "\n") + "\n"))
}

func withHeader(body []byte) []byte {
	return append(fmt.Appendf(nil, scriptHeader, Version, checksum(body)), body...)
}

// isGenerated reports whether a script is exactly as Script wrote it.
func isGenerated(script []byte) bool {
	lines := bytes.SplitAfterN(script, []byte("\n"), strings.Count(scriptHeader, "\n")+1)
	return bytes.Equal(script, withHeader(lines[len(lines)-1]))
}
