package folder

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAFileIsWholeOnceItHasSettledAndThoseBeforeItHave(t *testing.T) {
	root := t.TempDir()
	save := func(name, text string) {
		check(t, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o755))
		check(t, os.WriteFile(filepath.Join(root, name), []byte(text), 0o644))
	}
	var told []string
	w, err := Watch(root, []string{"A", "B"}, 2*time.Second, func(text string) { told = append(told, text) })
	check(t, err)
	start := time.Now()
	expect := func(second int, want string) {
		t.Helper()
		files, err := w.Whole(start.Add(time.Duration(second) * time.Second))
		check(t, err)
		var names []string
		for _, file := range files {
			names = append(names, file.Name)
			w.Done(file)
		}
		if fmt.Sprint(names) != want {
			t.Errorf("after %d s: %v, want %s", second, names, want)
		}
	}
	for _, name := range []string{"A/s10.csv", "A/s9.csv", "B/day 1/s.csv", "B/s.tmp", "B/~$s.xlsx", "B/.s", "C/s.csv"} {
		save(name, "1\n")
	}
	expect(0, "[]")
	save("A/s9.csv", "1\n2")
	expect(2, "[B/day 1/s.csv]")
	expect(11, "[]") // it ends within a line
	expect(12, "[A/s9.csv A/s10.csv]")
	expect(20, "[]")
	save("A/s9.csv", "1\n2\n")
	expect(21, "[]")
	expect(23, "[A/s9.csv]")
	if len(told) != 1 {
		t.Errorf("it told of %q, want only of C", told)
	}
}

func TestALedgerOutlastsALineThatWasCutShort(t *testing.T) {
	path := filepath.Join(t.TempDir(), "ledger")
	check(t, os.WriteFile(path, []byte(`{"study":"s","file":"a","sum":"1"}`+"\n"+`{"study":"t","file":"b","sum":"2"}`+"\n"+`{"study":"s","fi`), 0o644))
	ledger, err := OpenLedger(path, "s", "")
	check(t, err)
	check(t, ledger.Add("c\xff\n", "3"))
	ledger.Close()
	ledger, err = OpenLedger(path, "s", "")
	check(t, err)
	defer ledger.Close()
	if got := ledger.Sum("a") + "," + ledger.Sum("b") + "," + ledger.Sum("c\xff\n"); got != "1,,3" {
		t.Error(got)
	}
}
