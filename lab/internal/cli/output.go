package cli

import (
	"encoding/json"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
)

// withJSON adds the flag --json to a command.
func withJSON(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("json", false, "print the result as JSON")
	return cmd
}

func wantsJSON(cmd *cobra.Command) bool {
	wanted, _ := cmd.Flags().GetBool("json")
	return wanted
}

// asksForJSON looks for --json in the raw arguments, so it works even if the flags cannot be parsed.
func asksForJSON(args []string) bool {
	if end := slices.Index(args, "--"); end >= 0 {
		args = args[:end]
	}
	return slices.Contains(args, "--json") || slices.Contains(args, "--json=true")
}

// trackedOutput records whether anything was written. With --json the output must be one JSON value,
// so an error is written there only if no result was.
type trackedOutput struct {
	io.Writer
	used bool
}

func (w *trackedOutput) Write(p []byte) (int, error) {
	w.used = true
	return w.Writer.Write(p)
}

// reportError writes an error as JSON, in the same form as the API does.
func reportError(out io.Writer, err error) {
	_ = printJSON(out, map[string]any{"error": err.Error(), "exit_status": exit.StatusOf(err)}) // standard error has it too
}

func printJSON(out io.Writer, value any) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// report prints a result: as JSON with --json, and otherwise by calling print.
func report(cmd *cobra.Command, result any, print func(*text.Writer)) error {
	if wantsJSON(cmd) {
		return printJSON(cmd.OutOrStdout(), result)
	}
	w := text.NewWriter(cmd.OutOrStdout())
	print(w)
	return w.Err()
}

// exitFor returns err if there is one. Otherwise it turns a failed result, which is already printed,
// into exit status 1.
func exitFor(ok bool, err error) error {
	if err == nil && !ok {
		return silentExit(exit.Failed)
	}
	return err
}

// note writes a line to standard error, so that it does not mix with the result.
func note(cmd *cobra.Command, format string, args ...any) {
	text.NewWriter(cmd.ErrOrStderr()).Line(format, args...)
}

// progress shows that work is going on, if it takes over a second.
func progress(cmd *cobra.Command, doing string) (done func()) {
	return text.Progress(cmd.ErrOrStderr(), doing)
}

func outputFlag(cmd *cobra.Command) *string {
	return cmd.Flags().StringP("output", "o", "", "write to `FILE` (default standard output)")
}

// writeOutput writes data to the file named output, or to standard output. It refuses to overwrite
// source, the file that the command read.
func writeOutput(cmd *cobra.Command, data []byte, output, source string) error {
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

// sameFile reports whether two paths name the same existing file.
func sameFile(a, b string) bool {
	first, _ := os.Stat(a)
	second, _ := os.Stat(b)
	return os.SameFile(first, second)
}
