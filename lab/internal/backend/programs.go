package backend

import (
	"context"
	"io/fs"
)

// Executor is a Network whose nodes can run real programs.
type Executor interface {
	// Exec runs a program in any node, as "lab exec" does, and waits for its end. A program that is
	// missing gives the status 127. When the context ends, the program is killed, and Exec returns
	// the output so far with the context's error.
	Exec(ctx context.Context, node int, argv []string) (Execution, error)
	// Warnings has a sentence for each script or service of a node that has failed or is overdue.
	Warnings() []string
	// ConfigWarnings has a sentence for each daemon that could not use all of its configuration.
	ConfigWarnings() []string
}

// Execution is what a program did.
type Execution struct {
	// Output is the standard output and the standard error together, up to MaxOutput bytes.
	Output string
	// Status is the exit status, or 128 plus the number of the signal that ended the program.
	Status int
}

// MaxOutput is the most that Exec keeps of a program's output.
const MaxOutput = 1 << 20

// FileKeeper is a Network in which nodes can have files of their own (see topology.Node.HasOwnFiles).
type FileKeeper interface {
	// ChangedFiles lists the files and links that a node has written, been given or removed, in the order
	// of their paths. It returns none for a node that has the host's files.
	ChangedFiles(node int) ([]ChangedFile, error)
	// ReadFile returns a regular file of a node that has its own files. Links lead only to that node's
	// files. The error is fs.ErrNotExist if there is no such file.
	ReadFile(node int, path string) ([]byte, error)
}

// ChangedFile is a file or a link that differs from the host's.
type ChangedFile struct {
	Path string
	// Mode is the file's type and permissions. It is 0 for a file that was removed.
	Mode    fs.FileMode
	Removed bool
	// Given means that the file is as the lab put it there, before any program ran.
	Given bool
}
