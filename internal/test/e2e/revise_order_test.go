//go:build unix

package e2e

import (
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
)

func TestWithdrawingTheFirstObservationKeepsTheOrderOfTheVariables(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "procedure: confidence-region, delta: 1000, pilot: 4, populations: [{name: A}]")
	worker := s.serve()

	// The first sets the order in which those that have no names are read.
	for _, value := range []string{
		`{"id": "s1", "variables": ["a", "b"], "values": [1, 101]}`,
		`{"id": "s2", "variables": ["b", "a"], "values": [102, 2]}`,
		`{"id": "s3", "values": [3, 103]}`,
		`{"id": "s4", "values": [4, 104]}`,
		`{"id": "s5", "values": [5, 105]}`,
	} {
		s.post(worker, &kgo.Record{Topic: s.topic("A"), Value: []byte(value)})
	}

	s.run(0, "revise", "--without", "A:s1")
	exported, _ := s.run(0, "export")
	same(t, exported, "id,population,a,b\ns2,A,2,102\ns3,A,3,103\ns4,A,4,104\ns5,A,5,105\n")
}
