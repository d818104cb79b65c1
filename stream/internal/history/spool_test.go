package history

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/stream/internal/journal"
)

// useTempDir has temporary files made in a folder, on any system.
func useTempDir(t *testing.T, dir string) {
	t.Setenv("TMPDIR", dir)
	t.Setenv("TMP", dir)
}

func TestScansComeBackFromASpoolInAnyOrder(t *testing.T) {
	scans := []journal.Observation{
		{Source: journal.Source{Offset: 7, Time: 9}, ID: []byte("a"), Names: []string{"u", "v"}, Values: []float64{1, 2}},
		{Source: journal.Source{Population: 1}, Names: []string{"u", "v"}, Values: []float64{0.1, 1e-300}},
		{ID: []byte("\xff"), Values: []float64{3, 4, 5}},
		{Names: []string{"v", "u"}, Values: []float64{6, 7}},
		{Names: []string{"u", "v"}, Values: []float64{8, 9}},
	}
	describe := func(o journal.Observation) string {
		return fmt.Sprintf("%v %q %q %v", o.Source, o.ID, o.Names, o.Values)
	}

	for name, room := range map[string]int64{"in memory": 1 << 20, "partly on disk": 200, "on disk": 0} {
		t.Run(name, func(t *testing.T) {
			spool := &Spool{room: room}
			defer spool.Close()

			records := make([]Record, len(scans))
			for i, scan := range scans {
				var err error
				if records[i], err = spool.Store(scan); err != nil {
					t.Fatal(err)
				}
			}
			if hasFile := spool.file != nil; hasFile != (name != "in memory") {
				t.Errorf("it has a file: %t", hasFile)
			}

			for _, i := range []int{4, 0, 3, 3, 2, 1, 0} {
				got, err := spool.Load(records[i])
				if err != nil || describe(got) != describe(scans[i]) {
					t.Errorf("got %s (%v), want %s", describe(got), err, describe(scans[i]))
				}
			}
		})
	}
}

func TestASpoolKeepsACopyAndLeavesNoFile(t *testing.T) {
	dir := t.TempDir()
	useTempDir(t, dir)
	spool := &Spool{room: 4}

	for _, want := range []string{"held", "written", "written next"} {
		text := []byte(want)
		slip, err := spool.Put(text)
		if err != nil {
			t.Fatal(err)
		}
		clear(text)
		if got, err := spool.Get(slip); err != nil || string(got) != want {
			t.Errorf("got %q (%v), want %q", got, err, want)
		}
	}

	spool.Close()
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("the folder has %v (%v)", left, err)
	}
}

func TestASpoolWithNowhereToWriteSaysWhatToDo(t *testing.T) {
	useTempDir(t, filepath.Join(t.TempDir(), "missing"))
	spool := new(Spool)
	defer spool.Close()

	_, err := spool.Put([]byte("text"))
	if !strings.Contains(fmt.Sprint(err), "set TMPDIR") {
		t.Errorf("got %v", err)
	}
}
