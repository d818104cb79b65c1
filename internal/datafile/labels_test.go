package datafile_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func reversed(cells []string) []string {
	cells = slices.Clone(cells)
	slices.Reverse(cells)
	return cells
}

// sheetOf takes its header, and then its columns.
func sheetOf(header string, columns ...[]string) string {
	return header + "\n" + grid(columns).turned().text(",")
}

func TestALabelSheetInDoubtIsRefusedWithTheFlagThatSettlesIt(t *testing.T) {
	data := named.with(0, ids, "id").text(",")
	mostlyOthers := append([]string{ids[5]}, series("other%d", 1, 1, n-1)...)
	for flag, sheet := range map[string]string{
		"--labels-id 2":    sheetOf("paired with,run,group", ids, reversed(ids), reversed(labels)),
		"--labels-id none": sheetOf("run,group", mostlyOthers, labels),
	} {
		t.Run(flag, func(t *testing.T) {
			if _, err := load(t, "x --labels y", "x", data, "y", sheet); !strings.Contains(fmt.Sprint(err), flag) {
				t.Fatalf("got %v", err)
			}
			table, err := load(t, "x --labels y "+flag, "x", data, "y", sheet)
			checkTable(t, table, err)
		})
	}
}

func TestALabelSheetThatCannotBeRightIsRefused(t *testing.T) {
	data := named.with(0, ids, "id").text(",")
	for want, sheet := range map[string]string{
		"holds the populations": sheetOf(",run", counts, ids),
		"two populations":       sheetOf("run,group", ids, labels) + ids[0] + ",T\n",
	} {
		t.Run(want, func(t *testing.T) {
			if _, err := load(t, "x --labels y", "x", data, "y", sheet); !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestALabelSheetsRowNumbersAreNotTakenForIDsThatAreNumbers(t *testing.T) {
	order := []string{"5", "2", "6", "1", "4", "3"}
	sheet := sheetOf(",run,group", counts, order, []string{"T", "B", "T", "B", "T", "B"})
	table, err := load(t, "x --labels y", "x", named.with(0, counts, "id").text(","), "y", sheet)
	checkTable(t, table, err)
}

func TestLabelsThatGoByPositionAreSaidTo(t *testing.T) {
	for _, sheet := range []string{sheetOf("group", labels), sheetOf("run,group", series("other%d", 1, 1, n), labels)} {
		table, err := load(t, "x --labels y", "x", named.with(0, ids, "id").text(","), "y", sheet)
		checkTable(t, table, err)
		if !strings.Contains(fmt.Sprint(table.Notes), "by position") {
			t.Errorf("the notes are %q for\n%s", table.Notes, sheet)
		}
	}
}
