package cli

import (
	"github.com/spf13/cobra"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/supervisor/doctor"
)

func doctorCommand() *cobra.Command {
	return withJSON(&cobra.Command{
		Use: "doctor", Short: "Find what on this machine would stop or limit a lab, with the fix for each",
		Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			found := doctor.Examine()
			if err := report(cmd, found, found.Print); err != nil || found.OK {
				return err
			}
			return silentExit(exit.Unsupported)
		},
	})
}
