package api

import (
	"go/build"
	"strings"
	"testing"
)

func TestImportsNothingOfTheProject(t *testing.T) {
	pkg, err := build.ImportDir(".", 0)
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range pkg.Imports {
		if strings.HasPrefix(path, "routelab/") {
			t.Errorf("a change in %s could change the JSON", path)
		}
	}
}
