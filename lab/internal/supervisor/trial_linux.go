package supervisor

import (
	"encoding/json"
	"os/exec"
	"syscall"

	"routelab/lab/internal/supervisor/statedir"
)

// Trial tries the kernel's features with the rights that this user's supervisor
// would have. It returns why each failed, or "" for one that works.
func Trial() (outcomes map[string]string, err error) {
	cmd := &exec.Cmd{Path: self, Args: []string{"lab", trialArg}, SysProcAttr: &syscall.SysProcAttr{}}
	if !statedir.Privileged() {
		inUserNamespace(cmd.SysProcAttr)
	}
	out, err := cmd.Output()
	if err == nil {
		err = json.Unmarshal(out, &outcomes)
	}
	return outcomes, err
}
