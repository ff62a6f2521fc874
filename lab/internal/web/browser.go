package web

import (
	"os"
	"os/exec"
	"runtime"
)

// Open shows an address in the user's browser, if there is a desktop to show it on.
// A browser is never started as root.
func Open(url string) {
	var words []string
	switch user := os.Getenv("SUDO_USER"); {
	case runtime.GOOS == "windows":
		words = []string{"rundll32", "url.dll,FileProtocolHandler"}
	case runtime.GOOS == "darwin":
		words = []string{"open"}
	case os.Getenv("DISPLAY") == "" && os.Getenv("WAYLAND_DISPLAY") == "":
		return
	case os.Geteuid() != 0:
		words = []string{"xdg-open"}
	case user != "" && user != "root":
		session := "/run/user/" + os.Getenv("SUDO_UID")
		words = []string{"sudo", "-n", "-H", "-u", user, "env", "XDG_RUNTIME_DIR=" + session, "DBUS_SESSION_BUS_ADDRESS=unix:path=" + session + "/bus", "xdg-open"}
	default:
		return
	}
	go func() { _ = exec.Command(words[0], append(words[1:], url)...).Run() }() // the address has been printed too
}
