package main

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/suffice-io/suffice/"

// importRule limits what the packages in a folder may depend on, directly or through other packages.
// Their tests are free of it.
type importRule struct {
	folder, except string
	may            []string // the folders of this project that are allowed
}

// Imports run one way: from cmd to stream to procedures to estimators. The top-level internal has
// packages both above and below procedures, but none above stream.
var importRules = []importRule{
	{folder: "stream", may: []string{"stream", "procedures", "estimators", "internal"}},
	{folder: "procedures", may: []string{"procedures", "estimators", "internal"}},
	{folder: "estimators", may: []string{"estimators", "internal"}},
	{folder: "internal", except: "internal/test", may: []string{"procedures", "estimators", "internal"}},
	{folder: "internal/numeric", may: []string{"internal/numeric"}},
}

func isWithin(path, folder string) bool { return strings.HasPrefix(path+"/", folder+"/") }

// dependencies returns, for each of the project's packages, the others that it is built from.
func dependencies(t *testing.T) map[string][]string {
	list := exec.CommandContext(t.Context(), "go", "list", "-e", "-f", `{{.ImportPath}} {{join .Deps " "}}`, "./...")
	list.Dir = "../.."
	var complaints strings.Builder
	list.Stderr = &complaints
	out, err := list.Output()
	if err != nil {
		t.Fatalf("go list: %v\n%s", err, complaints.String())
	}

	byPackage := map[string][]string{}
	for line := range strings.Lines(string(out)) {
		var ours []string
		for path := range strings.FieldsSeq(line) {
			if relative, isOurs := strings.CutPrefix(path, module); isOurs {
				ours = append(ours, relative)
			}
		}
		if ours != nil {
			byPackage[ours[0]] = ours[1:]
		}
	}
	return byPackage
}

func TestImportsRunOneWay(t *testing.T) {
	byPackage := dependencies(t)
	for _, rule := range importRules {
		checked := 0
		for path, needs := range byPackage {
			if !isWithin(path, rule.folder) || isWithin(path, rule.except) {
				continue
			}
			checked += len(needs)
			for _, need := range needs {
				if !slices.ContainsFunc(rule.may, func(folder string) bool { return isWithin(need, folder) }) {
					t.Errorf("%s depends on %s, but %s may use only %q", path, need, rule.folder, rule.may)
				}
			}
		}
		if checked == 0 {
			t.Errorf("nothing in %s depends on another package; has the folder moved?", rule.folder)
		}
	}
}
