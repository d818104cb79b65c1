package stream_test

import (
	"maps"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const module = "github.com/suffice-io/suffice/"

// architecture returns the page that describes the packages.
func architecture() string { return string(must(os.ReadFile("../docs/architecture.md"))) }

// imports returns what each package of the module imports from it, outside its tests.
func imports() map[string][]string {
	listing := must(exec.Command("go", "list", "-f", "{{.ImportPath}} {{join .Imports ` `}}", "../...").Output())

	all := map[string][]string{}
	for line := range strings.Lines(string(listing)) {
		var ours []string
		for _, path := range strings.Fields(line) {
			if name, isOurs := strings.CutPrefix(path, module); isOurs {
				ours = append(ours, name)
			}
		}
		all[ours[0]] = ours[1:]
	}
	return all
}

// rowsOf returns the row, from 1, in which the first table under a heading names each package.
func rowsOf(heading string) map[string]int {
	_, section, _ := strings.Cut(architecture(), heading+"\n")
	section, _, _ = strings.Cut(section, "\n#")

	rows := map[string]int{}
	for row, firstCell := range regexp.MustCompile("(?m)^\\| `[^|]*").FindAllString(section, -1) {
		for _, name := range regexp.MustCompile(`[\w/]+`).FindAllString(firstCell, -1) {
			rows[name] = row + 1
		}
	}
	return rows
}

func TestTheArchitectureNamesEveryPackageAndNoOther(t *testing.T) {
	named := slices.Collect(maps.Keys(rowsOf("## Packages")))
	for _, folder := range []string{"cmd/suffice/internal", "stream/internal", "internal"} {
		for name := range rowsOf("### In " + folder) {
			named = append(named, folder+"/"+name)
		}
	}
	slices.Sort(named)

	if diff := cmp.Diff(slices.Sorted(maps.Keys(imports())), named); diff != "" {
		t.Errorf("(-in the module +on the page):\n%s", diff)
	}
}

func TestAPackageOfTheServiceImportsNoneAboveIt(t *testing.T) {
	rows := rowsOf("### In stream/internal")
	rowOf := func(path string) int { return rows[strings.TrimPrefix(path, "stream/internal/")] }

	for path, imported := range imports() {
		for _, other := range imported {
			if rowOf(other) > 0 && rowOf(other) < rowOf(path) {
				t.Errorf("%s imports %s, which lies above it", path, other)
			}
		}
	}
}
