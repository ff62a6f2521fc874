package cli

import (
	"encoding/json"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/text"
)

// withJSON gives a command that reports the flag --json.
func withJSON(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().Bool("json", false, "print the result as JSON")
	return cmd
}

func wantsJSON(cmd *cobra.Command) bool {
	wanted, _ := cmd.Flags().GetBool("json")
	return wanted
}

// asksForJSON reads the bare arguments, so it works where the flags could not be parsed.
func asksForJSON(args []string) bool {
	if end := slices.Index(args, "--"); end >= 0 {
		args = args[:end]
	}
	return slices.Contains(args, "--json") || slices.Contains(args, "--json=true")
}

// watchedOutput knows whether a result has been printed, which an error must not follow.
type watchedOutput struct {
	io.Writer
	used bool
}

func (w *watchedOutput) Write(p []byte) (int, error) {
	w.used = true
	return w.Writer.Write(p)
}

// reportError gives a script that expects JSON the reason for no result, in the API's form.
func reportError(out io.Writer, err error) {
	_ = printJSON(out, map[string]any{"error": err.Error(), "exit_status": exit.StatusOf(err)}) // standard error has it too
}

func printJSON(out io.Writer, value any) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// report prints a result: as JSON if that was asked for, and else through print.
func report(cmd *cobra.Command, result any, print func(*text.Writer)) error {
	if wantsJSON(cmd) {
		return printJSON(cmd.OutOrStdout(), result)
	}
	w := text.NewWriter(cmd.OutOrStdout())
	print(w)
	return w.Err()
}

// conclude gives a result that was printed without error its exit status.
func conclude(ok bool, err error) error {
	if err == nil && !ok {
		return silentExit(exit.Failed)
	}
	return err
}

// note tells the user something that is no part of the result.
func note(cmd *cobra.Command, format string, args ...any) {
	text.NewWriter(cmd.ErrOrStderr()).Line(format, args...)
}

// progress shows that work is going on, if it takes over a second.
func progress(cmd *cobra.Command, doing string) (done func()) {
	return text.Progress(cmd.ErrOrStderr(), doing)
}
