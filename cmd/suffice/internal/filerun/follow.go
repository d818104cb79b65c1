package filerun

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/suffice-io/suffice/cmd/suffice/internal/folder"
	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream"
)

// Following says how to feed a study the files that an instrument saves.
//
// Each observation's id comes from its file, so one that is sent again after a crash counts once.
// But a run forgets ids at a reset or a withdrawal, so a ledger also lists the files that have been sent.
type Following struct {
	Sending Sending
	Options datafile.Options
	Folder  string
	Ledger  string        // the path of the ledger; by default .suffice-sent in Folder
	Settle  time.Duration // how long a file must stay unchanged to be whole
	// Tell is given a line about each file.
	Tell func(text string)
	// Signal is given a population that has been told to stop, or whose stop has been taken back.
	Signal func(procedures.Tally)
}

// lookEvery is how often the folder and the run are looked at.
const lookEvery = 250 * time.Millisecond

type follower struct {
	how       Following
	watcher   *folder.Watcher
	ledger    *folder.Ledger
	sent      Sent
	signalled map[string]procedures.Tally // by population, as Signal was last given it
	inTrouble bool                        // Tell has been told of a failure, and not yet of its end
}

// Run follows the folder until the run has ended or, with Sending.All, until ctx ends.
func (how Following) Run(ctx context.Context) (Sent, error) {
	study := how.Sending.Study
	watcher, err := folder.Watch(how.Folder, populationsOf(study), how.Settle, how.Tell)
	if err != nil {
		return Sent{}, err
	}
	ledgerPath := cmp.Or(how.Ledger, filepath.Join(how.Folder, ".suffice-sent"))
	ledger, err := folder.OpenLedger(ledgerPath, study.Name, how.Sending.Run)
	if err != nil {
		return Sent{}, err
	}
	defer ledger.Close()

	f := &follower{
		how:       how,
		watcher:   watcher,
		ledger:    ledger,
		sent:      Sent{Counts: map[string]int{}},
		signalled: map[string]procedures.Tally{},
	}
	how.Tell(fmt.Sprintf("following %s, for files of %s", how.Folder, strings.Join(populationsOf(study), ", ")))
	for {
		err := f.look(ctx)
		if errors.Is(err, folder.ErrLedger) || stream.IsMisconfigured(err) {
			return f.sent, err
		}
		if err == nil && f.isDone() {
			return f.sent, nil
		}

		select {
		case <-ctx.Done():
			return f.sent, ctx.Err()
		case <-time.After(lookEvery):
			f.noteTrouble(err)
		}
	}
}

// isDone reports whether no more files are wanted.
func (f *follower) isDone() bool { return f.sent.Progress.Outcome != "" && !f.how.Sending.All }

// noteTrouble says when Kafka or the folder is lost, and when it is back.
func (f *follower) noteTrouble(err error) {
	switch {
	case err != nil && !f.inTrouble:
		f.inTrouble = true
		f.how.Tell("NO STOP SIGNAL CAN COME for now; files wait in the folder until this has passed: " + err.Error())
	case err == nil && f.inTrouble:
		f.inTrouble = false
		f.how.Tell("the trouble has passed, and files are being sent again")
	}
}

// look sends the files that have become whole.
func (f *follower) look(ctx context.Context) error {
	if err := f.refresh(ctx); err != nil {
		return err
	}
	files, err := f.watcher.Whole(time.Now())
	if err != nil {
		return err
	}

	for _, file := range files {
		if f.isDone() {
			return nil
		}
		if err := f.send(ctx, file); err != nil {
			return err
		}
		f.watcher.Done(file)
	}
	return nil
}

// refresh finds where the run stands, since another instrument or a revision may have moved it.
func (f *follower) refresh(ctx context.Context) error {
	const patience = 3 * time.Second
	brief, cancel := context.WithTimeout(ctx, patience)
	defer cancel()

	progress, err := f.how.Sending.Client.Progress(brief, f.how.Sending.Run)
	if progress.Populations != nil {
		f.show(progress)
		return nil // it is the latest there is, even if no worker has dealt with the last file
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return errors.New("there is no answer from Kafka")
	}
	return err
}

// show records where the run stands. If that has changed it reports it, and signals each stop that has come or gone.
func (f *follower) show(progress procedures.Progress) {
	before := f.sent.Progress
	f.sent.Progress = progress
	sameCounts := func(a, b procedures.Tally) bool {
		sameScans := a.Collected == b.Collected && a.Held == b.Held && unfilledScans(a) == unfilledScans(b)
		return sameScans && a.Required == b.Required && sameSignal(a, b)
	}
	if slices.EqualFunc(before.Populations, progress.Populations, sameCounts) {
		return
	}

	f.how.Sending.Progress(progress)
	for _, tally := range progress.Populations {
		if !sameSignal(tally, f.signalled[tally.Name]) {
			f.signalled[tally.Name] = tally
			f.how.Signal(tally)
		}
	}
}

// sameSignal compares reasons too, since a revision can replace one stop with another between two looks.
func sameSignal(a, b procedures.Tally) bool {
	return a.Stopped == b.Stopped && a.StopReason == b.StopReason
}

func unfilledScans(tally procedures.Tally) int {
	if tally.Groups == nil {
		return 0
	}
	return tally.Groups.UnfilledScans
}

// send deals with one file. An error means that it must be tried again.
func (f *follower) send(ctx context.Context, file folder.File) error {
	sum, err := file.Sum()
	if err != nil {
		f.passOver(file, err)
		return nil
	}
	earlier := f.ledger.Sum(file.Name)
	if earlier == sum {
		return nil
	}

	observations, err := f.read(file)
	if file.HasChanged() {
		return nil // it will come again once it has settled
	}
	if err != nil {
		f.passOver(file, err)
		return nil
	}

	hasChanged := earlier != ""
	counted := false
	for _, o := range observations {
		receipt, err := f.observe(ctx, o)
		if err != nil {
			return err
		}
		f.tell(file, o, receipt, hasChanged)
		// A repeat from a file that the ledger lacks was counted earlier, as before a crash.
		refused := receipt.Fate == "rejected" || (receipt.Fate == "repeated" && hasChanged)
		counted = counted || !refused
	}
	if !counted {
		return nil // so that it is sent again when it is next saved, or at the next start
	}
	return f.ledger.Add(file.Name, sum)
}

// observe sends one observation. If the client refuses it, that comes back as a receipt, as the service's refusal does.
func (f *follower) observe(ctx context.Context, o procedures.Observation) (stream.Receipt, error) {
	how := f.how.Sending
	patience := how.Patience
	if f.sent.Unanswered {
		patience = min(patience, lookEvery)
	}

	receipt, err := how.Client.Observe(ctx, how.Run, o, patience)
	if why, isRejection := errors.AsType[*procedures.Rejection](err); isRejection {
		return stream.Receipt{Fate: "rejected", Reason: why.Reason, Message: why.Message, Progress: f.sent.Progress}, nil
	}
	if err == nil {
		f.sent.Counts[o.Population]++
		f.sent.Unanswered = receipt.Fate == ""
	}
	return receipt, err
}

func (f *follower) passOver(file folder.File, why error) {
	f.how.Tell(fmt.Sprintf("%s: PASSED OVER, until it changes: %v", file.Name, why))
}

// tell says what became of one of a file's observations.
func (f *follower) tell(file folder.File, o procedures.Observation, receipt stream.Receipt, hasChanged bool) {
	how := f.how.Sending
	text := receipt.Fate
	switch receipt.Fate {
	case "":
		text = "sent, but no worker has dealt with it, so NO STOP SIGNAL CAN COME until one does"
	case "held":
		text = "held until a plan says whether it is needed"
	case "surplus":
		text = surplusTo(f.signalled[o.Population])
	case "rejected":
		text = fmt.Sprintf("REJECTED (%s): %s", receipt.Reason, receipt.Message)
	case "repeated":
		text = fmt.Sprintf("not counted, since the run already has the id %.100q", o.ID)
		if hasChanged {
			text = "CHANGED since it was sent, and not counted again; to replace it, run `" +
				advice.Revise(how.Study.Name, how.Run, o.Population+":"+o.ID) + "`, and then save it once more"
		}
	}

	f.how.Tell(file.Name + ": " + cmp.Or(f.fateInGroup(o, receipt), text))
	f.show(receipt.Progress)
}

// surplusTo says why an observation is surplus to a population.
func surplusTo(tally procedures.Tally) string {
	switch {
	case !tally.Stopped:
		return "not needed"
	case tally.StopReason == procedures.StopEnough:
		return "not needed: " + tally.Name + " has had its STOP"
	}
	return "not used: " + tally.Name + " has had its STOP"
}

// fateInGroup says that a scan waits for the rest of its group, or is surplus to it. Otherwise it returns "".
func (f *follower) fateInGroup(o procedures.Observation, receipt stream.Receipt) string {
	tallies := receipt.Progress.Populations
	i := slices.IndexFunc(tallies, func(tally procedures.Tally) bool { return tally.Name == o.Population })
	if i < 0 || tallies[i].Groups == nil {
		return ""
	}

	tally, groups := tallies[i], tallies[i].Groups
	listed := slices.IndexFunc(groups.Unfilled, func(g procedures.UnfilledGroup) bool { return g.Group == o.Group })
	// A population that is short waits for no plan. One that may have all the groups of its budget takes no scan.
	isShort := tally.Collected < tally.Required
	study, _ := f.how.Sending.Study.Resolved() // it has been checked
	mayBeSpent := tally.Collected+(tally.Held+groups.UnfilledScans)/groups.Size >= study.MaxObservations
	switch {
	case receipt.Fate == "held" && listed >= 0:
		return fmt.Sprintf("waits for the rest of its group %.100q, which has %d of %d scans",
			o.Group, groups.Unfilled[listed].Scans, groups.Size)
	case receipt.Fate == "held" && isShort:
		return fmt.Sprintf("waits for the rest of its group %.100q", o.Group)
	case receipt.Fate == "surplus" && (isShort || !mayBeSpent):
		return fmt.Sprintf("not needed: its group %.100q is full, with group_size: %d", o.Group, groups.Size)
	}
	return ""
}

// read returns a file's observations.
func (f *follower) read(file folder.File) (observations []procedures.Observation, _ error) {
	how := f.how.Sending
	table, err := datafile.LoadOne(file.Path, file.Population, Input{Options: f.how.Options}.optionsFor(how.Study))
	if err == nil && len(table.Rows) == 0 {
		err = errors.New("it holds no observation")
	}
	if err != nil {
		return nil, err
	}
	names, err := how.namesFor(table, variablesOf(f.sent.Progress), how.mayInterpolate())
	if err != nil {
		return nil, err
	}

	for n, row := range table.Rows {
		if row.Missing != nil {
			return nil, row.Missing
		}
		id := table.IDWithin(file.Within, n)
		group, err := f.groupOf(file, row)
		if err != nil {
			return nil, err
		}
		o := procedures.Observation{Population: file.Population, ID: id, Group: group, Values: row.Values, Names: names}
		observations = append(observations, o)
	}
	return observations, nil
}

// groupOf returns the group that --group gives a row, or else its file's subfolder. In a study with no groups
// a subfolder names none, since people file their scans by date or by operator too.
func (f *follower) groupOf(file folder.File, row datafile.Row) (string, error) {
	if row.Group != "" || f.how.Sending.Study.Groups == "" {
		return row.Group, nil
	}

	subfolder, _, isBelow := strings.Cut(file.Within, "/")
	if !isBelow {
		return "", fmt.Errorf("the study has groups, so save it as %s/GROUP/%s, or say --group", file.Population, file.Within)
	}
	return subfolder, nil
}
