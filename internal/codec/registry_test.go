package codec

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/suffice-io/suffice/internal/config"
)

const maxLag = 10 * time.Second

// standIn is a registry that treats contexts and deleted versions as Confluent's does, and a client of it
// whose clock the test sets.
type standIn struct {
	t      *testing.T
	client *Registry
	now    time.Time

	mu       sync.Mutex
	versions []*version
	requests int
	// otherSubjects, if set, is the status that it gives for an id that is not under the subject asked for.
	otherSubjects int
}

// version is the only version of a subject.
type version struct {
	Subject    string      `json:"subject"`
	Schema     string      `json:"schema"`
	SchemaType string      `json:"schemaType,omitempty"`
	References []reference `json:"references,omitempty"`
	id         int
	deleted    bool
}

func newStandIn(t *testing.T) *standIn {
	s := &standIn{t: t, now: time.Now()}
	routes := http.NewServeMux()
	routes.HandleFunc("/schemas/ids/{id}", s.handler(s.byID))
	routes.HandleFunc("/subjects/{subject}/versions/1", s.handler(s.bySubject))
	server := httptest.NewServer(routes)
	t.Cleanup(server.Close)

	var err error
	s.client, err = NewRegistry(config.Registry{URL: server.URL, MaxLag: maxLag})
	if err != nil {
		t.Fatal(err)
	}
	s.client.now = func() time.Time { return s.now }
	return s
}

// handler answers with the version that find returns, or else with its status.
func (s *standIn) handler(find func(*http.Request) (*version, int)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.requests++

		found, status := find(r)
		if found == nil {
			http.Error(w, fmt.Sprintf(`{"error_code": %d03}`, status), status)
			return
		}
		_ = json.NewEncoder(w).Encode(found)
	}
}

// byID looks under the subject in every context, and then anywhere in the default context.
func (s *standIn) byID(r *http.Request) (*version, int) {
	subject := r.FormValue("subject")
	var inDefault *version
	for _, v := range s.versions {
		switch {
		case fmt.Sprint(v.id) != r.PathValue("id"):
		case v.Subject == subject, strings.HasSuffix(v.Subject, ":"+subject):
			return v, http.StatusOK
		case !strings.HasPrefix(v.Subject, ":."):
			inDefault = v
		}
	}

	if subject != "" && s.otherSubjects != 0 {
		return nil, s.otherSubjects
	}
	return inDefault, http.StatusNotFound
}

func (s *standIn) bySubject(r *http.Request) (*version, int) {
	i := slices.IndexFunc(s.versions, func(v *version) bool {
		isShown := !v.deleted || r.FormValue("deleted") == "true"
		return isShown && v.Subject == r.PathValue("subject")
	})
	if i < 0 {
		return nil, http.StatusNotFound
	}
	return s.versions[i], http.StatusOK
}

// register adds a schema, which refers to those of some other subjects.
func (s *standIn) register(subject string, id int, schema string, refersTo ...string) *version {
	s.mu.Lock()
	defer s.mu.Unlock()

	v := &version{Subject: subject, Schema: schema, id: id}
	for _, other := range refersTo {
		v.References = append(v.References, reference{Subject: other, Version: 1})
	}
	s.versions = append(s.versions, v)
	return v
}

func (s *standIn) asked() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.requests
}

func (s *standIn) decoder(topic string) *Decoder {
	return NewDecoder(topic, config.Encoding{Format: "auto"}, s.client)
}

// expect checks what comes of a record of a topic, which was written by the given time or else just now.
func (s *standIn) expect(topic string, value []byte, want string, writtenBy ...time.Time) {
	s.t.Helper()
	record := Record{Value: value, WrittenBy: cmp.Or(cmp.Or(writtenBy...), s.now)}
	vector, err := s.decoder(topic).Decode(s.t.Context(), record)

	got := fmt.Sprint(vector.Values)
	if err != nil {
		got = failure(err)
	}
	expect(s.t, topic+": "+string(value), got, want)
}

func framed(id uint32, value string) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{byID}, id), value...)
}

func recordOf(name string, fields ...string) string {
	return fmt.Sprintf(`{"type": "record", "name": %q, "fields": [%s]}`, name, strings.Join(fields, ", "))
}

func fieldOf(name, kind string) string { return fmt.Sprintf(`{"name": %q, "type": %s}`, name, kind) }

func fixedOf(name string, size int) string {
	return fmt.Sprintf(`{"type": "fixed", "name": %q, "size": %d}`, name, size)
}

const (
	ints    = `{"type": "array", "items": "int"}`
	floats  = `{"type": "array", "items": "float"}`
	waits   = "later…max_lag"
	unknown = "unknown_schema…has no"
)

func TestARecordWaitsForARegistryThatLags(t *testing.T) {
	s := newStandIn(t)
	written := s.now
	s.expect("scans", framed(1, "xy"+theSeven), waits, written)

	s.now = written.Add(maxLag / 2)
	s.register("scans-value", 1, recordOf("Scan", fieldOf("tag", `"Tag"`), avroValues), "tag")
	s.expect("scans", framed(1, "xy"+theSeven), "later…/subjects/tag", written)

	s.now = written.Add(maxLag - time.Millisecond)
	s.register("tag", 2, fixedOf("Tag", 2))
	s.expect("scans", framed(1, "xy"+theSeven), "[7]", written)
}

func TestABacklogOfUnknownSchemasWaitsOnce(t *testing.T) {
	s := newStandIn(t)
	written := s.now
	s.expect("scans", framed(1, theSeven), waits, written)

	s.now = written.Add(maxLag + time.Millisecond)
	for id := range uint32(20) {
		s.expect("scans", framed(id, theSeven), unknown, written)
	}

	before := s.asked()
	s.expect("scans", framed(1, theSeven), unknown, written)
	if n := s.asked() - before; n > 0 {
		t.Errorf("%d more requests were made for a schema that is known to be missing", n)
	}

	// What was learnt of the backlog says nothing of a later record, even if it has the same id.
	s.expect("scans", framed(1, theSeven), waits)
	s.register("scans-value", 1, ints)
	s.expect("scans", framed(1, theSeven), "[7]")
}

func TestASoftDeletedReferenceIsRead(t *testing.T) {
	s := newStandIn(t)
	s.register("tag", 1, fixedOf("Tag", 2)).deleted = true
	s.register("scans-value", 2, recordOf("Scan", fieldOf("tag", `"Tag"`), avroValues), "tag")
	s.expect("scans", framed(2, "xy"+theSeven), "[7]")
}

func TestTheSameIDInTwoContextsIsTwoSchemas(t *testing.T) {
	s := newStandIn(t)
	s.register("near-value", 1, ints)
	s.register(":.lab:far-value", 1, floats)

	for range 2 { // the second time, both are remembered
		s.expect("near", framed(1, theSeven), "[7]")
		s.expect("far", framed(1, "\x02"+avroFloat(1.5)+"\x00"), "[1.5]")
	}
	if n := s.asked(); n != 2 {
		t.Errorf("%d requests were made, want one for each schema", n)
	}
}

func TestAReferenceIsInItsSchemasContextUnlessItNamesOne(t *testing.T) {
	s := newStandIn(t)
	s.register("tag", 1, fixedOf("Tag", 1))
	s.register(":.lab:tag", 1, fixedOf("Tag", 2))
	s.register(":.other:tag", 1, fixedOf("Tag", 3))

	scan := recordOf("Scan", fieldOf("tag", `"Tag"`), avroValues)
	s.register(":.lab:scans-value", 2, scan, "tag")
	s.register(":.lab:scans-value", 3, scan, ":.other:tag")
	s.expect("scans", framed(2, "xy"+theSeven), "[7]")
	s.expect("scans", framed(3, "xyz"+theSeven), "[7]")
}

func TestASchemaUnderAnotherSubjectIsFound(t *testing.T) {
	for _, status := range []int{0, http.StatusNotFound, http.StatusForbidden} {
		s := newStandIn(t)
		s.otherSubjects = status
		s.register("lab.Scan", 1, ints)
		s.expect("scans", framed(1, theSeven), "[7]")
	}
}

func TestALaggingNodesSchemaFromTheWrongContextIsNotKept(t *testing.T) {
	for _, kind := range []string{"AVRO", "PROTOBUF"} {
		s := newStandIn(t)
		written := s.now
		s.register("other-value", 1, floats).SchemaType = kind
		s.expect("scans", framed(1, theSeven), waits, written)

		s.register(":.lab:scans-value", 1, ints)
		s.now = written.Add(maxLag)
		s.expect("scans", framed(1, theSeven), "[7]", written)
	}
}

func TestABadRecordOfASchemaUnderAnotherSubjectWaitsOnlyAtFirst(t *testing.T) {
	s := newStandIn(t)
	s.register("lab.Scan", 1, floats)
	s.expect("scans", framed(1, theSeven), waits)

	s.now = s.now.Add(maxLag)
	for range 2 {
		s.expect("scans", framed(1, theSeven), "unparseable…does not fit")
	}
}

func TestTypesWithDifferentNamesAreNeverConfused(t *testing.T) {
	const noNamespace = `{"type": "fixed", "name": "Tag", "namespace": "", "size": 2}`
	for _, c := range []struct{ one, two, referToTwo string }{
		{fixedOf("温度", 1), fixedOf("波長", 2), "波長"},
		{fixedOf("α.Tag", 1), fixedOf("β.Tag", 2), "β.Tag"},
		{fixedOf("a-b", 1), fixedOf("a_b", 2), "lab.a_b"},
		{fixedOf("_1", 1), fixedOf("1", 2), "1"},
		{fixedOf("Tag", 1), noNamespace, ".Tag"},
		{fixedOf("Other", 1), noNamespace, "Tag"},
	} {
		t.Run(c.referToTwo, func(t *testing.T) {
			s := newStandIn(t)
			again := fieldOf("again", fmt.Sprintf("%q", c.referToTwo))
			s.register("scans-value", 1, recordOf("lab.Scan", fieldOf("two", c.two), fieldOf("one", c.one), again, avroValues))
			s.expect("scans", framed(1, "xx"+"y"+"zz"+theSeven), "[7]")
		})
	}
}
