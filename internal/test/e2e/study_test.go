//go:build unix

package e2e

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/suffice-io/suffice/internal/test/kafkatest"
	"github.com/suffice-io/suffice/internal/test/schemas"
	"github.com/suffice-io/suffice/procedures"
)

// classifier needs about twenty observations of each of the populations that vector draws from.
const classifier = "procedure: distance-classifier, delta: 10, pilot: 8, populations: [{name: A}, {name: B}]"

// study is a config in a folder, and a client of its topics.
type study struct {
	t         *testing.T
	name, dir string
	brokers   []string
	binary    string // that its commands run
	head      string // of the config
	client    *kgo.Client
}

var studies atomic.Int64

// newStudy makes a study on the shared cluster. Its settings are the inside of a YAML mapping.
func newStudy(t *testing.T, settings string) *study {
	return on(t, must(shared()).Brokers, settings)
}

func on(t *testing.T, brokers []string, settings string) *study {
	s := &study{t: t, name: fmt.Sprint("s", studies.Add(1)), dir: t.TempDir(), binary: binary, brokers: brokers}
	s.client, s.head = s.connect(), fmt.Sprintf("kafka: {brokers: [%s], session_timeout: 3s}", strings.Join(brokers, ", "))
	s.configure(settings)
	return s
}

// embedded makes a study whose worker is its own broker.
func embedded(t *testing.T, settings string) *study {
	if apache {
		t.Skip("this test is of the embedded broker alone")
	}
	s := on(t, []string{kafkatest.FreeAddress()}, settings)
	s.head = fmt.Sprintf("kafka: {embedded: {listen: %s}, session_timeout: 1s}", s.brokers[0])
	s.configure(settings)
	return s
}

func (s *study) configure(settings string) {
	http := "http: {listen: ${LISTEN}}\n"
	if strings.Contains(s.head, "\nhttp:") {
		http = ""
	}
	s.write("config.yaml", fmt.Sprintf("%s\n%sstudies: [{name: %s, %s}]\n", s.head, http, s.name, settings))
}

func (s *study) write(name, text string) string {
	check(s.t, os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600))
	return name
}

func (s *study) connect(options ...kgo.Opt) *kgo.Client {
	quick := []kgo.Opt{
		kgo.SeedBrokers(s.brokers...), kgo.MetadataMinAge(20 * time.Millisecond), kgo.FetchMaxWait(100 * time.Millisecond), kgo.ProducerLinger(0),
		kgo.RetryBackoffFn(func(int) time.Duration { return 50 * time.Millisecond }), kgo.UnknownTopicRetries(-1),
	}
	client := must(kgo.NewClient(append(quick, options...)...))
	s.t.Cleanup(client.Close)
	return client
}

func (s *study) topic(suffix string) string { return s.name + "." + suffix }

// vector draws observation i of a population in a run. A and B are 30 apart, squared.
func vector(run, population string, i int) []float64 {
	seed := fnv.New64()
	fmt.Fprint(seed, run, "/", population)
	random, x := rand.New(rand.NewPCG(seed.Sum64(), uint64(i))), make([]float64, 60)
	for v := range x {
		if x[v] = math.Round(1000*random.NormFloat64()) / 1000; population == "B" && v < 30 {
			x[v]++
		}
	}
	return x
}

// observations returns records [from, to) of a population, as JSON with ids.
func (s *study) observations(run, population string, from, to int) (records []*kgo.Record) {
	for i := from; i < to; i++ {
		value := must(json.Marshal(map[string]any{"id": fmt.Sprint(population, i), "values": vector(run, population, i)}))
		records = append(records, &kgo.Record{Topic: s.topic(population), Key: []byte(run), Value: value})
	}
	return records
}

func (s *study) both(run string, from, to int) []*kgo.Record {
	return slices.Concat(s.observations(run, "A", from, to), s.observations(run, "B", from, to))
}

// retarget sends records to another of the study's topics.
func (s *study) retarget(suffix string, records []*kgo.Record) []*kgo.Record {
	for _, record := range records {
		record.Topic = s.topic(suffix)
	}
	return records
}

func (s *study) produce(records ...*kgo.Record) {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), time.Minute)
	defer cancel()
	check(s.t, s.client.ProduceSync(ctx, records...).FirstErr())
}

// ends returns the high watermark of each partition of a topic.
func (s *study) ends(topic string) map[int32]int64 {
	ends := map[int32]int64{}
	await(s.t, "the ends of "+topic, func() bool {
		metadata, err := (&kmsg.MetadataRequest{Topics: []kmsg.MetadataRequestTopic{{Topic: &topic}}}).RequestWith(s.t.Context(), s.client)
		if err != nil || len(metadata.Topics[0].Partitions) == 0 {
			return false
		}
		asked := kmsg.ListOffsetsRequestTopic{Topic: topic}
		for _, p := range metadata.Topics[0].Partitions {
			asked.Partitions = append(asked.Partitions, kmsg.ListOffsetsRequestTopicPartition{Partition: p.Partition, Timestamp: -1, CurrentLeaderEpoch: -1})
		}
		response, err := (&kmsg.ListOffsetsRequest{ReplicaID: -1, TimeoutMillis: 5000, Topics: []kmsg.ListOffsetsRequestTopic{asked}}).RequestWith(s.t.Context(), s.client)
		for i := 0; err == nil && i < len(response.Topics); i++ {
			for _, p := range response.Topics[i].Partitions {
				if p.ErrorCode == 0 {
					ends[p.Partition] = p.Offset
				}
			}
		}
		return len(ends) == len(asked.Partitions)
	})
	return ends
}

// consume returns all that a topic holds now.
func (s *study) consume(suffix string, isolation kgo.IsolationLevel) (records []*kgo.Record) {
	s.t.Helper()
	ends := s.ends(s.topic(suffix))
	maps.DeleteFunc(ends, func(_ int32, end int64) bool { return end == 0 })
	consumer := s.connect(kgo.ConsumeTopics(s.topic(suffix)), kgo.FetchIsolationLevel(isolation), kgo.KeepControlRecords(), kgo.FetchMaxBytes(500<<20), kgo.BrokerMaxReadBytes(600<<20))
	defer consumer.Close()
	ctx, cancel := context.WithTimeout(s.t.Context(), 100*time.Second)
	defer cancel()
	hasEvents := suffix == "events" || suffix == "predictions"
	for len(ends) > 0 {
		consumer.PollFetches(ctx).EachRecord(func(record *kgo.Record) {
			if !record.Attrs.IsControl() {
				records = append(records, record)
			}
			if hasEvents && header(record, "suffice-origin") != "" {
				mustFitSchema(record.Value)
			}
			if record.Offset+1 >= ends[record.Partition] {
				delete(ends, record.Partition)
			}
		})
		check(s.t, ctx.Err())
	}
	return records
}

// read waits until a topic has at least n committed records, and returns them all.
func (s *study) read(suffix string, n int) (records []*kgo.Record) {
	s.t.Helper()
	await(s.t, fmt.Sprint(n, " records on ", suffix), func() bool { records = s.consume(suffix, kgo.ReadCommitted()); return len(records) >= n })
	return records
}

type event = map[string]any

// parse reads any JSON object, and holds one that is an event to the schema.
func parse(text []byte) (e event) {
	if err := json.Unmarshal(text, &e); err != nil {
		panic(err)
	}
	if isEvent(e) {
		mustFitSchema(text)
	}
	return e
}

func isEvent(e event) bool { return e["type"] != nil && e["study"] != nil }

// fitting has the hashes of the events that have been checked, since tests read a topic over and over.
var fitting sync.Map

func mustFitSchema(text []byte) {
	if _, isChecked := fitting.LoadOrStore(sha256.Sum256(text), true); isChecked {
		return
	}
	if err := schemas.CheckEvent(text); err != nil {
		panic(fmt.Sprintf("%.500s: %v", text, err))
	}
}

func parseLines(text string) (events []event) {
	for line := range strings.Lines(text) {
		events = append(events, parse([]byte(line)))
	}
	return events
}

func ofType(kind string, events []event) []event {
	return slices.DeleteFunc(slices.Clone(events), func(e event) bool { return e["type"] != kind })
}

// events waits for so many events of a type, and returns the events of every type.
func (s *study) events(n int, kind string) (events []event) {
	s.t.Helper()
	await(s.t, fmt.Sprint(n, " events of type ", kind), func() bool {
		events = nil
		for _, record := range s.read("events", 0) {
			events = append(events, parse(record.Value))
		}
		return len(ofType(kind, events)) >= n
	})
	return events
}

func header(record *kgo.Record, key string) (value string) {
	for _, h := range record.Headers {
		if h.Key == key {
			value = string(h.Value)
		}
	}
	return value
}

func namesGroup(record *kgo.Record) bool { return parse(record.Value)["group"] != nil }

// csv writes records as the plain data file. It has the column group if the records have that field.
func (s *study) csv(records []*kgo.Record) string {
	hasGroups := slices.ContainsFunc(records, namesGroup)
	var file strings.Builder
	file.WriteString("id,population")
	if hasGroups {
		file.WriteString(",group")
	}
	for v := range vector("", "", 0) {
		fmt.Fprint(&file, ",", v+1)
	}

	for _, record := range records {
		observation := parse(record.Value)
		fmt.Fprintf(&file, "\n%s,%s,", observation["id"], strings.TrimPrefix(record.Topic, s.name+"."))
		if hasGroups {
			fmt.Fprintf(&file, "%s,", observation["group"])
		}
		file.WriteString(strings.Trim(string(must(json.Marshal(observation["values"]))), "[]"))
	}
	return file.String()
}

// analyze returns the events that the command analyze gives on a run's records, which it leaves in data.csv.
func (s *study) analyze(run string, records []*kgo.Record, args ...string) []event {
	s.t.Helper()
	if slices.ContainsFunc(records, namesGroup) {
		args = append(args, "--group", "group")
	}
	out, _ := s.run(0, "analyze", append(args, s.write("data.csv", s.csv(records)), "--json", "--run", run)...)
	return parseLines(out)
}

// agree checks that a run's events are the wanted ones, each once, with the result last. Audits
// depend on what came after the result, and are left out.
func agree(t *testing.T, got, want []event) {
	t.Helper()
	tidy := func(events []event) []event {
		events = slices.DeleteFunc(slices.Clone(events), func(e event) bool { return e["type"] == "audit" || e["run"] != want[0]["run"] })
		if len(events) == 0 || events[len(events)-1]["type"] != "result" {
			t.Errorf("run %v does not end with its result", want[0]["run"])
		}
		return slices.SortedStableFunc(slices.Values(events), func(a, b event) int { return strings.Compare(a["id"].(string), b["id"].(string)) })
	}
	same(t, tidy(got), tidy(want))
}

// isOfDelivery picks the fields of an event that say when and how it came. The command analyze has none of them.
func isOfDelivery(path cmp.Path) bool {
	field, isField := path.Last().(cmp.MapIndex)
	if !isField || !slices.Contains([]any{"time", "timestamp", "key"}, field.Key().Interface()) {
		return false
	}
	parent, _ := path.Index(-2).Values()
	e, _ := parent.Interface().(event)
	return isEvent(e)
}

// same checks that two values are equal but for rounding, and for when and how their events came.
func same(t *testing.T, got, want any) {
	t.Helper()
	allowances := cmp.Options{
		cmpopts.EquateApprox(1e-11, 1e-13),
		cmp.FilterPath(isOfDelivery, cmp.Ignore()),
		cmpopts.IgnoreFields(procedures.Prediction{}, "Key", "Timestamp"),
	}
	if diff := cmp.Diff(want, got, allowances); diff != "" {
		t.Errorf("they differ (-want +got):\n%.3000s", diff)
	}
}
