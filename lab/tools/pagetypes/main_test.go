package main

import (
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"

	"routelab/lab/internal/testenv"
)

func TestPageTypesAreUpToDate(t *testing.T) {
	got := string(testenv.Must(os.ReadFile("../../internal/web/page/types.js")))
	if diff := cmp.Diff(got, testenv.Must(generate("../../internal/api"))); diff != "" {
		t.Errorf("page/types.js is out of date; run \"go generate ./lab/internal/api\":\n%s", diff)
	}
}
