//go:build linux

package e2e

// This test checks scripts/licenses, which writes the licence notices of a release.

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"routelab/lab/internal/testenv"
)

const programWithOneModule = `
-- go.mod --
module program
go 1.21
require example.com/library v1.2.3
replace example.com/library => ./library
-- main.go --
package main
import _ "example.com/library/copied/linked"
-- library/go.mod --
module example.com/library
-- library/License.txt --
The library's terms
-- library/copied/NOTICE --
The copied code's terms
-- library/copied/linked/linked.go --
package linked
-- library/unused/LICENSE --
The unused code's terms
`

func TestLicenceNoticesCoverEachLinkedModule(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	testenv.NoError(t, txtar.Write(txtar.Parse([]byte(programWithOneModule)), dir))
	notices := func() (string, error) {
		cmd := exec.Command(testenv.Must(filepath.Abs("../../scripts/licenses")), ".")
		cmd.Dir = dir
		out, err := cmd.CombinedOutput()
		return string(out), err
	}
	out, err := notices()
	for _, want := range []string{"The Go Authors", "example.com/library v1.2.3", "The library's terms", "The copied code's terms"} {
		if err != nil || !strings.Contains(out, want) || strings.Contains(out, "unused") {
			t.Fatalf("%v; want %q, and nothing about unused code, in:\n%s", err, want, out)
		}
	}
	testenv.NoError(t, os.Remove(dir+"/library/License.txt"))
	if out, err := notices(); err == nil || !strings.Contains(out, "example.com/library v1.2.3 has no licence file") {
		t.Errorf("a module without a licence gave %v:\n%s", err, out)
	}
}
