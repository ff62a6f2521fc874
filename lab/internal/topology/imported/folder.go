package imported

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"unicode/utf8"

	"routelab/lab/internal/topology"
	"routelab/lab/internal/topology/values"
)

// Folder is the folder of a lab. A lab is often downloaded, so nothing in it may name a file outside it.
type Folder struct {
	// path is absolute, and has no symbolic links.
	path string
}

// OpenFolder returns the folder at a path.
func OpenFolder(dir string) (*Folder, error) {
	dir, err := filepath.Abs(dir)
	if err == nil {
		dir, err = filepath.EvalSymlinks(dir)
	}
	return &Folder{dir}, err
}

// ErrOutside means that a path, or a symbolic link on it, leads out of the lab's folder.
var ErrOutside = errors.New("leads outside the lab's folder")

// Find returns the absolute path of a file or a folder, without links. The error is fs.ErrNotExist if there is none.
func (f *Folder) Find(name string) (string, error) {
	found := filepath.FromSlash(name)
	if !filepath.IsAbs(found) {
		found = filepath.Join(f.path, found)
	}
	resolved, err := filepath.EvalSymlinks(found)
	if err == nil {
		found = resolved
	}
	if inside, _ := filepath.Rel(f.path, found); !filepath.IsLocal(inside) || strings.HasPrefix(name, "~") {
		return "", &pathError{name}
	}
	return found, err
}

type pathError struct{ name string }

func (e *pathError) Unwrap() error { return ErrOutside }
func (e *pathError) Error() string {
	return values.Quote(e.name) + " " + ErrOutside.Error() + "; copy what the lab needs into the folder"
}

// maxText is the size of the largest file that is read as a script or a configuration.
const maxText = 1 << 20

// readText returns the start of a regular file.
func readText(path string) (string, error) {
	if info, err := os.Stat(path); err != nil {
		return "", err
	} else if !info.Mode().IsRegular() {
		return "", values.Errorf("%s must be a regular file", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, maxText))
	return string(data), err
}

// read returns the path and the text of a file of the lab. Both are empty if there is no such file.
func (f *Folder) read(name string) (path, content string, err error) {
	if path, err = f.Find(name); errors.Is(err, fs.ErrNotExist) {
		return "", "", nil
	} else if err == nil {
		content, err = readText(path)
	}
	return path, unixText(content), err
}

// unixText removes what an editor on Windows adds to a text.
func unixText(content string) string {
	return strings.ReplaceAll(strings.TrimPrefix(content, "\uFEFF"), "\r\n", "\n")
}

// Copy gives a node a copy of one of the lab's files or folders, at an absolute path.
func (l *Lab) Copy(n *Node, name, to string) error { return l.copy(n, name, to, 0) }

// maxLinkDepth ends the copying of a folder that holds a link to itself.
const maxLinkDepth = 2

func (l *Lab) copy(n *Node, name, to string, depth int) error {
	from, err := l.Folder.Find(name)
	if err != nil {
		return err
	}
	n.Setup.Files = append(n.Setup.Files, topology.File{From: from, To: to})
	return filepath.WalkDir(from, func(file string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		inNode := path.Join(to, filepath.ToSlash(strings.TrimPrefix(file, from)))
		if entry.Type().IsRegular() {
			return l.adapt(n, file, inNode)
		} else if entry.Type() != fs.ModeSymlink || depth == maxLinkDepth {
			return nil
		}
		// A link that is not followed here stays a link, and so leads only to the node's own files.
		if err = l.copy(n, file, inNode, depth+1); errors.Is(err, ErrOutside) {
			l.Note("a link that leads outside the lab's folder is not followed: %s", values.Quote(strings.TrimPrefix(file, l.Folder.path+string(filepath.Separator))))
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	})
}

// removedFromBIND matches the options that old labs have, and with which BIND 9.18 or 9.20 does not start.
// They concern DNSSEC and IPv6, and the labs use them to keep captures short.
var removedFromBIND = regexp.MustCompile(`\b(dnssec-enable|dnssec-lookaside|auto-dnssec|filter-aaaa-on-v[46]|additional-from-(?:auth|cache)|cleaning-interval)\s+[\w.]+\s*;`)

var bindOptions = regexp.MustCompile(`(?m)^[ \t]*options\s*\{`)

// adapt notes what a file tells about its node, and replaces its copy if that would not work as it is.
func (l *Lab) adapt(n *Node, file, inNode string) error {
	if strings.HasSuffix(path.Dir(inNode), "bin") {
		n.ownPrograms = append(n.ownPrograms, path.Base(inNode))
	}
	original, err := readText(file)
	if err != nil || len(original) == maxText || !utf8.ValidString(original) || strings.ContainsRune(original, 0) {
		return err
	}
	content := unixText(original)
	switch dir := path.Dir(inNode); {
	case dir == "/etc/frr" || dir == "/etc/quagga" || dir == "/etc/zebra":
		n.configuration += content + "\n"
	case dir == "/etc/bind" && strings.HasPrefix(path.Base(inNode), "named.conf"):
		content = removedFromBIND.ReplaceAllStringFunc(content, func(option string) string {
			l.Note("left out the options that newer versions of BIND refuse: %s", strings.Fields(option)[0])
			return ""
		})
		// Since version 9.14, BIND checks answers against the key of the real root zone, which no lab has.
		if !strings.Contains(content, "dnssec-validation") {
			content = bindOptions.ReplaceAllString(content, "$0 dnssec-validation no;")
		}
	case inNode == "/etc/resolv.conf":
		n.hasResolver = true
	case strings.HasSuffix(inNode, ".sh") && strings.Contains(n.code+strings.Join(n.Setup.Commands, "\n"), path.Base(inNode)):
		n.code += content + "\n"
	}
	if content != original {
		n.Setup.Files = append(n.Setup.Files, topology.File{To: inNode, Text: content})
	}
	return nil
}
