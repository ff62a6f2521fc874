package cli

import (
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"routelab/lab/internal/exit"
	"routelab/lab/internal/supervisor/doctor"
	"routelab/lab/internal/text"
)

func doctorCommand() *cobra.Command {
	return withJSON(&cobra.Command{
		Use:   "doctor",
		Short: "Check that this machine can run labs, and say how to fix each problem",
		Args:  arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			found := doctor.Examine()
			if err := report(cmd, found, found.Print); err != nil || found.OK {
				return err
			}
			return silentExit(exit.Unsupported)
		},
	})
}

// version is set by a release build, with -ldflags "-X routelab/lab/internal/cli.version=v1.2.3".
var version string

type versionInfo struct {
	Version  string `json:"version"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func buildVersion() versionInfo {
	info := versionInfo{Version: version, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if build, ok := debug.ReadBuildInfo(); ok && info.Version == "" {
		info.Version = build.Main.Version
	}
	return info
}

func versionCommand() *cobra.Command {
	return withJSON(&cobra.Command{
		Use: "version", Short: "Print the version", Args: arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			info := buildVersion()
			return report(cmd, info, func(w *text.Writer) { w.Line("lab %s, %s, %s", info.Version, info.Go, info.Platform) })
		},
	})
}
