//go:build unix

package e2e

import (
	"bytes"
	wire "encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"testing"
)

// These tests are of how much a revision reads and writes.

// meter relays to a single broker, passes itself off as that broker, and counts the bytes of its answers.
type meter struct {
	address, broker string
	bytes           atomic.Int64
}

func startMeter(t *testing.T, broker string) *meter {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })

	m := &meter{address: listener.Addr().String(), broker: broker}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go m.relay(client)
		}
	}()
	return m
}

func (m *meter) relay(client net.Conn) {
	defer client.Close()
	server, err := net.Dial("tcp", m.broker)
	if err != nil {
		return
	}
	go func() {
		defer server.Close()
		_, _ = io.Copy(server, client)
	}()

	for {
		var size uint32
		if wire.Read(server, wire.BigEndian, &size) != nil {
			return
		}
		answer := make([]byte, 4+size)
		wire.BigEndian.PutUint32(answer, size)
		if _, err := io.ReadFull(server, answer[4:]); err != nil {
			return
		}

		m.bytes.Add(int64(len(answer)))
		if _, err := client.Write(bytes.ReplaceAll(answer, hostAndPort(m.broker), hostAndPort(m.address))); err != nil {
			return
		}
	}
}

// hostAndPort returns an address as a broker's answer holds it.
func hostAndPort(address string) []byte {
	parsed := netip.MustParseAddrPort(address)
	return wire.BigEndian.AppendUint32([]byte(parsed.Addr().String()), uint32(parsed.Port()))
}

// fetchedToReviseAll returns how many bytes `revise --all` is sent for so many finished runs, each of
// which has had some records after its stops.
func fetchedToReviseAll(t *testing.T, runs int) int64 {
	const settings = "procedure: mean-test, delta: 1000, pilot: 6, runs: by-key, partitions: 2" + twoPopulations
	s := newStudy(t, settings)
	worker := s.serve()
	for run := range runs {
		s.produce(s.both(fmt.Sprint("lot ", run), 0, 8)...)
	}
	worker.awaitMetric(float64(16*runs), "observations_total")
	worker.stop()

	m := startMeter(t, s.brokers[0])
	s.head = fmt.Sprintf("kafka: {brokers: [%s]}", m.address)
	s.configure(settings)
	out, _ := s.run(0, "revise", "--all")
	contains(t, out, fmt.Sprintf("runs revised: %d\n", runs))

	// The journal no longer has a finished run's observations, so they can only have come from the inputs.
	fetched := m.bytes.Load()
	if values := int64(runs * 12 * 60); fetched < values {
		t.Fatalf("only %d bytes passed the meter, for %d values", fetched, values)
	}
	return fetched
}

func TestRevisingTenTimesTheRunsReadsAtMostTwelveTimesAsMuch(t *testing.T) {
	t.Parallel()
	few := fetchedToReviseAll(t, 20)
	many := fetchedToReviseAll(t, 200)

	t.Logf("20 runs take %d bytes, and 200 take %d", few, many)
	if many > 12*few {
		t.Errorf("ten times the runs take %.1f times the bytes, want at most 12", float64(many)/float64(few))
	}
}

// journaledSince returns the size of the records from an offset on, in a journal of one partition.
func (s *study) journaledSince(offset int64) (size int) {
	for _, record := range s.read("journal", 0) {
		if record.Offset >= offset {
			size += len(record.Key) + len(record.Value)
		}
	}
	return size
}

func TestAWithdrawalKeepsTheAuditAndDoesNotJournalItsRecords(t *testing.T) {
	t.Parallel()
	singleAndKeyed(t, func(t *testing.T, run, layout string) {
		s := newStudy(t, classifier+layout)
		worker := s.serve()
		training := s.both(run, 0, 8)
		s.produce(training...)
		required := ofType("plan", s.events(1, "plan"))[0]["populations"].([]any)
		counts := []int{int(required[0].(event)["required"].(float64)), int(required[1].(event)["required"].(float64))}
		s.produce(slices.Concat(s.observations(run, "A", 8, counts[0]), s.observations(run, "B", 8, counts[1]))...)
		s.events(1, "result")

		// Of A's audited records, three are really of B. The first and the last of all are among them.
		const audited = 4000
		mislabelled := s.retarget("A", s.observations(run, "B", 5000, 5003))
		later := s.observations(run, "A", counts[0], counts[0]+audited)
		s.produce(slices.Concat(mislabelled[:2], later, mislabelled[2:])...)
		s.catchUp(worker, run)
		want := s.shown(worker, run).Populations[0].Audit
		if want.Checked != audited+3 || want.Errors < 3 {
			t.Fatalf("the audit is %+v, want %d checked and 3 errors or more", want, audited+3)
		}

		revise := func(args ...string) {
			t.Helper()
			before := s.ends(s.topic("journal"))[0]
			s.run(0, "revise", append(args, "--run", run)...)
			s.catchUp(worker, run)

			const auditedBytes = audited * 60 * 8
			if grown := s.journaledSince(before); grown > auditedBytes/10 {
				t.Errorf("revise %v journals %d bytes, and the audited values take %d", args, grown, auditedBytes)
			}
			if got := s.shown(worker, run).Populations[0].Audit; got != want {
				t.Errorf("after revise %v the audit is %+v, want %+v", args, got, want)
			}
		}
		want.Checked -= 2
		want.Errors -= 2
		revise("--without", "A:B5000", "--without", "A:B5002")
		revise()

		// A larger pilot reaches past the stop, to where the first of them was.
		worker.stop()
		const larger = "procedure: distance-classifier, delta: 1000, pilot: 8, populations: [{name: A, pilot: 100}, {name: B}]"
		s.configure(larger + layout)
		s.run(0, "revise", "--run", run)
		good := slices.Concat(training, s.observations(run, "A", 8, counts[0]), mislabelled[1:2], later[:100])
		agree(t, s.revisedEvents(run, 3), s.analyze(run, good))
	})
}
