//go:build unix

package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

// spectrum returns observation i of a population as an instrument saves it.
func spectrum(population string, i int) string {
	var text strings.Builder
	for v, value := range vector("default", population, i) {
		fmt.Fprintf(&text, "%d,%g\n", 400+v, value)
	}
	return text.String()
}

func (s *study) save(population string, from, to int) {
	check(s.t, os.MkdirAll(filepath.Join(s.dir, "scans", population), 0o755))
	for i := from; i < to; i++ {
		s.write(fmt.Sprintf("scans/%s/scan%d.csv", population, i), spectrum(population, i))
	}
}

func (s *study) follow(args ...string) *process {
	return s.start(append([]string{"send", "-c", "config.yaml", "--follow", "scans", "--settle", "300ms"}, args...)...)
}

func (p *process) awaitOutput(text string) {
	p.t.Helper()
	await(p.t, "the output to say "+text, func() bool { return strings.Contains(p.out.String(), text) })
}

func TestAFollowedFolderGivesWhatAnalyzeDoes(t *testing.T) {
	t.Parallel()
	s := newStudy(t, classifier)
	s.serve()
	s.save("A", 0, 3)
	s.save("B", 0, 1)
	s.write("scans/B/corrupt.csv", "\x00\x01\x02 this was never a spectrum")
	s.write("scans/notes.txt", "lunch at one\n")
	follower := s.follow()
	follower.awaitOutput("A/scan2.csv: used")
	follower.awaitOutput("B/corrupt.csv: PASSED OVER")
	follower.awaitOutput("notes.txt: PASSED OVER")

	// One file is written in two goes. Until the second it has too few variables.
	whole := spectrum("B", 1)
	s.write("scans/B/scan1.csv", whole[:strings.Index(whole, "430,")])
	follower.awaitOutput("B/scan1.csv: PASSED OVER")
	s.save("B", 1, 2)
	follower.awaitOutput("B/scan1.csv: used")

	// Another is kept open, and lacks only its last digits, for as long as other files take to be sent.
	whole = spectrum("A", 3)
	cut := len(whole) - 2
	if runtime.GOOS != "linux" {
		cut = len(whole) / 2 // only Linux says that a file is open
	}
	slow := must(os.Create(filepath.Join(s.dir, "scans/A/scan3.csv")))
	must(slow.WriteString(whole[:cut]))
	for i := 2; i < 7; i++ {
		s.save("B", i, i+1)
		follower.awaitOutput(fmt.Sprintf("B/scan%d.csv: used", i))
	}
	must(slow.WriteString(whole[cut:]))
	check(t, slow.Close())
	s.save("A", 4, 12)
	follower.awaitOutput("A/scan5.csv: used")
	follower.kill()

	s.save("A", 12, 40)
	s.save("B", 7, 40)
	follower = s.follow()
	if status := follower.wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
	contains(t, follower.out.String(), "##   STOP measuring A", "##   STOP measuring B", "result (complete)")
	if strings.Contains(follower.out.String(), "A/scan2.csv") {
		t.Error("a file was sent again after the restart")
	}
	check(t, os.Remove(filepath.Join(s.dir, "scans/B/corrupt.csv")))
	check(t, os.Remove(filepath.Join(s.dir, "scans/notes.txt")))
	want, _ := s.run(0, "analyze", "scans", "--json")
	agree(t, s.events(1, "result"), parseLines(want))
}

func TestAFollowerHearsOfARevisionAndDoesNotBringAWithdrawnFileBack(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "procedure: mean-test, delta: 1000, pilot: 4"+twoPopulations)
	worker := s.serve()
	s.save("A", 0, 4)
	s.save("B", 0, 4)
	follower := s.follow("--all")
	follower.awaitOutput("STOP measuring B")
	s.run(0, "revise", "--without", "A:scan1")
	follower.awaitOutput("GO ON measuring A")
	follower.stop()

	follower = s.follow()
	s.write("scans/B/scan2.csv", spectrum("B", 50))
	follower.awaitOutput("B/scan2.csv: CHANGED since it was sent")
	worker.awaitMetric(7, "observations_collected")
	s.write("scans/A/scan1.csv", spectrum("A", 50))
	follower.awaitOutput("A/scan1.csv: used")
	follower.awaitOutput("result (complete)")
}
