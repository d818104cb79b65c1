package filerun

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/cmd/suffice/internal/folder"
	"github.com/suffice-io/suffice/procedures"
)

// instrument saves files in a folder that is followed. Each is whole before the follower looks.
type instrument struct {
	t *testing.T
	*lab
	folder        string
	told, signals lines
}

func newInstrument(t *testing.T, l *lab) *instrument {
	return &instrument{t: t, lab: l, folder: t.TempDir()}
}

func (i *instrument) save(name string, data sheet) {
	save(i.t, filepath.Join(i.folder, name), data.without("population").String())
}

// saveEach saves every row in its population's subfolder, as a file that is named after its id.
func (i *instrument) saveEach(data sheet) {
	for _, row := range data[1:] {
		i.save(row[1]+"/"+row[0]+".csv", sheet{data[0], row})
	}
}

// follow runs a new follower to its end, and hands each line that it tells to react.
func (i *instrument) follow(ctx context.Context, react func(line string)) (Sent, error) {
	i.told = nil
	return Following{
		Sending: i.Sending,
		Folder:  i.folder,
		Tell: func(line string) {
			i.told.add(line)
			react(line)
		},
		Signal: func(tally procedures.Tally) { i.signals.add(fmt.Sprint(tally.Name, " stopped: ", tally.Stopped)) },
	}.Run(ctx)
}

// followUntil interrupts a new follower once it has told of a file.
func (i *instrument) followUntil(name string) Sent {
	i.t.Helper()
	ctx, interrupt := context.WithCancel(i.ctx)
	defer interrupt()
	sent, err := i.follow(ctx, func(line string) {
		if strings.HasPrefix(line, name+":") {
			interrupt()
		}
	})
	if !errors.Is(err, context.Canceled) {
		i.t.Fatalf("the follower ended with %v, having told %q", err, i.told)
	}
	return sent
}

func TestFollowingSignalsEachStopAndEndsWithTheRun(t *testing.T) {
	i := newInstrument(t, served(t, quick))
	i.saveEach(measured(5, "A"))

	// B is measured only once the follower is under way.
	sent, err := i.follow(i.ctx, func(line string) {
		if strings.HasPrefix(line, "A/A5.csv:") {
			i.saveEach(measured(6, "B"))
		}
	})

	if err != nil || sent.Progress.Outcome != procedures.Complete {
		t.Fatalf("got %+v and %v, want a complete run", sent, err)
	}
	wantSent(t, sent, map[string]int{"A": 5, "B": 4})
	i.told.want(t, "A/A4.csv: used")
	i.told.want(t, "A/A5.csv: held until a plan")
	if want := []string{"A stopped: true", "B stopped: true"}; !slices.Equal(i.signals, want) {
		t.Errorf("the signals are %q, want %q", i.signals, want)
	}
}

func TestFollowingTakesItsStopsBackAfterAResetAndSendsNoOldFile(t *testing.T) {
	i := newInstrument(t, served(t, quick))
	i.All = true
	i.saveEach(measured(4, "A", "B"))
	i.save("B/extra.csv", measured(1, "B"))

	ctx, interrupt := context.WithCancel(i.ctx)
	defer interrupt()
	sent, _ := i.follow(ctx, func(line string) {
		switch name, _, _ := strings.Cut(line, ":"); name {
		case "B/extra.csv":
			must(0, i.Client.Reset(ctx, ""))
			i.save("A/new.csv", measured(1, "A"))
		case "A/new.csv":
			interrupt()
		}
	})

	i.told.want(t, "B/extra.csv: not needed: B has had its STOP")
	i.signals.want(t, "A stopped: false")
	i.signals.want(t, "B stopped: false")
	wantCollected(t, sent.Progress, 1, 0)

	i.save("B/new.csv", measured(1, "B"))
	wantSent(t, i.followUntil("B/new.csv"), map[string]int{"B": 1})
}

func TestAFileThatIsSentAgainIsNotCountedAgain(t *testing.T) {
	i := newInstrument(t, served(t, quick))
	i.save("A/scan.csv", measured(1, "A"))
	i.followUntil("A/scan.csv")

	// The ledger keeps the sum of the file that was counted, so each new follower tells of the change.
	i.save("A/scan.csv", measured(1, "A").set("A1", "v1", "0.5"))
	for range 2 {
		i.followUntil("A/scan.csv")
		i.told.want(t, "CHANGED since it was sent")
	}

	must(0, os.Remove(filepath.Join(i.folder, ".suffice-sent")))
	sent := i.followUntil("A/scan.csv")
	i.told.want(t, `the run already has the id "scan"`)
	wantCollected(t, sent.Progress, 1, 0)
}

func TestRowsOfDifferentFilesMayHaveTheSameIDs(t *testing.T) {
	i := newInstrument(t, served(t, quick))
	i.save("A/monday.csv", measured(2, "A"))
	i.save("A/tuesday.csv", measured(2, "A"))
	i.save("B/last.csv", measured(1, "B"))

	wantCollected(t, i.followUntil("B/last.csv").Progress, 4, 1)
}

func TestFollowingGoesOnPastBadFilesAndTriesThemAtItsNextStart(t *testing.T) {
	i := newInstrument(t, served(t, quick))
	i.save("A/1.csv", measured(1, "A"))
	i.save("A/2-gap.csv", measured(2, "A").set("A2", "v3", ""))
	i.save("A/3-short.csv", measured(1, "A").without("v12"))
	i.save("A/4-renamed.csv", measured(1, "A").set("id", "v12", "other"))

	for n, last := range []string{"B/1.csv", "B/2.csv"} {
		i.save(last, measured(1, "B"))
		wantCollected(t, i.followUntil(last).Progress, 1, n+1)
		i.told.want(t, "A/2-gap.csv: PASSED OVER")
		i.told.want(t, "A/3-short.csv: PASSED OVER, until it changes: the file has 11 variables")
		i.told.want(t, "A/4-renamed.csv: REJECTED (wrong_names)")
	}
}

func TestFollowingWarnsThatNoStopCanComeWithoutAWorker(t *testing.T) {
	i := newInstrument(t, unserved(t, quick))
	i.save("A/scan.csv", measured(1, "A"))

	if sent := i.followUntil("A/scan.csv"); !sent.Unanswered {
		t.Error("the sending is not marked as unanswered")
	}
	i.told.want(t, "NO STOP SIGNAL CAN COME")
}

func TestFollowingOutlastsTheLossOfItsFolder(t *testing.T) {
	i := newInstrument(t, served(t, quick))
	i.folder = filepath.Join(i.folder, "share")
	i.saveEach(measured(4, "A", "B"))
	away := i.folder + "-away"

	sent, err := i.follow(i.ctx, func(line string) {
		switch {
		case strings.HasPrefix(line, "following"):
			must(0, os.Rename(i.folder, away))
		case strings.HasPrefix(line, "NO STOP SIGNAL CAN COME"):
			must(0, os.Rename(away, i.folder))
		}
	})

	if err != nil || sent.Progress.Outcome != procedures.Complete {
		t.Errorf("got %+v and %v, want a complete run", sent, err)
	}
	i.told.want(t, "files wait in the folder")
}

func TestFollowingNeedsItsFolderAndItsLedger(t *testing.T) {
	absent := filepath.Join(t.TempDir(), "absent")

	_, err := Following{Folder: absent}.Run(t.Context())
	wantError(t, err, "cannot follow the folder")

	_, err = Following{Folder: t.TempDir(), Ledger: filepath.Join(absent, "ledger")}.Run(t.Context())
	if !errors.Is(err, folder.ErrLedger) {
		t.Errorf("the error is %v, want that of the ledger", err)
	}
}
