package cli

import (
	"os"

	"github.com/spf13/cobra"

	"routelab/lab/internal/exit"
)

func takesOutput(cmd *cobra.Command) *string {
	return cmd.Flags().StringP("output", "o", "", "write to `FILE` (default standard output)")
}

// deliver writes what a command made out of the file source, but never over it.
func deliver(cmd *cobra.Command, data []byte, output, source string) error {
	if output == "" || output == "-" {
		_, err := cmd.OutOrStdout().Write(data)
		return err
	}
	if sameFile(source, output) {
		return exit.Errorf(exit.BadInput, "%s is the file being read; give -o another name", output)
	}
	if err := os.WriteFile(output, data, 0o666); err != nil {
		return exit.Errorf(exit.BadInput, "cannot write the result: %v", err)
	}
	note(cmd, "Wrote %s.", output)
	return nil
}

// sameFile reports whether two paths lead to one file. An example or a generator is none.
func sameFile(a, b string) bool {
	first, _ := os.Stat(a)
	second, _ := os.Stat(b)
	return os.SameFile(first, second)
}
