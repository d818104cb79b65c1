// Package realdata finds the public data sets and reference figures that tests use but that
// the repository may not redistribute.
package realdata

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	_ "pgregory.net/rapid" // for its flags
)

// Path returns the location of a reference file such as "data/alon.csv.gz".
//
// The Chiaretti set is always the repository's own copy. Other files are looked for under
// $SUFFICE_REFERENCE, or else in a folder named shared beside the checkout. Without the
// file the test is skipped, unless CI is "true", when it fails.
func Path(tb testing.TB, name string) string {
	tb.Helper()
	if name == "data/chiaretti.csv.gz" {
		return filepath.Join(Root(tb), "internal", "demodata", "chiaretti.csv.gz")
	}
	path, found := locate(tb, name)
	if !found {
		tb.Skipf("reference file %s is not here; set SUFFICE_REFERENCE to its folder", name)
	}
	return path
}

func locate(tb testing.TB, name string) (path string, found bool) {
	tb.Helper()
	folder := os.Getenv("SUFFICE_REFERENCE")
	if folder == "" {
		folder = filepath.Join(filepath.Dir(Root(tb)), "shared")
	}
	path = filepath.Join(folder, filepath.FromSlash(name))
	_, err := os.Stat(path)
	if err != nil && os.Getenv("CI") == "true" {
		tb.Fatalf("reference file is missing: %v", err)
	}
	return path, err == nil
}

// Root returns the top folder of the checkout.
func Root(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			tb.Fatal("no go.mod above the working directory")
		}
		dir = parent
	}
}

// Property tests draw the same cases on every run, unless -rapid.seed or RAPID_SEED says otherwise.
func init() {
	if seed := flag.Lookup("rapid.seed"); seed != nil && seed.Value.String() == "0" {
		_ = seed.Value.Set("1") // a number cannot be refused
	}
}
