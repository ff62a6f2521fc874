package supervisor

import (
	"context"
	"os"
	"os/exec"

	"routelab/lab/internal/backend"
	"routelab/lab/internal/backend/linux"
	"routelab/lab/internal/backend/linux/container"
	"routelab/lab/internal/exit"
)

// Run is Exec for a program that has no input and whose output is wanted. The program starts in the directory
// workDir, or in the present one for "". It is killed when the context ends, with all its process group.
func Run(ctx context.Context, name, node, workDir string, argv []string) (backend.Execution, error) {
	dir, node, err := findNode(name, node, argv)
	if err != nil {
		return backend.Execution{}, err
	}
	if workDir == "" {
		workDir, _ = os.Getwd() // without it, the program starts where it would anyway
	}
	if c, ok := container.Find(dir.Path, node); ok {
		return linux.RunInContainer(ctx, c, workDir, argv)
	}
	// Exec uses the standard streams of its process, so it gets a process of its own.
	return linux.RunCommand(ctx, &exec.Cmd{Path: self, Args: append([]string{"lab", runArg, dir.Name, node}, argv...), Dir: workDir})
}

// runInNode is the hidden mode that Run starts. It returns only if the program did not run.
func runInNode(args []string) error {
	if len(args) < 3 {
		return exit.Errorf(exit.BadInput, "%s is for lab's own use", runArg)
	}
	status, err := Exec(args[0], args[1], args[2:])
	if err == nil {
		os.Exit(status)
	}
	return err
}
