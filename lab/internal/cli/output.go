package cli

import (
	"encoding/json"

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

// report prints a result: as JSON if that was asked for, and else through print.
func report(cmd *cobra.Command, result any, print func(*text.Writer)) error {
	if wantsJSON(cmd) {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		return encoder.Encode(result)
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
