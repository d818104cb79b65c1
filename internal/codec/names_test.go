package codec

import (
	"bytes"
	"compress/gzip"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

func zipped(t *testing.T, text []byte) []byte {
	t.Helper()
	var packed bytes.Buffer
	zipper, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed) // the level is valid
	_, err := zipper.Write(text)
	if err := errors.Join(err, zipper.Close()); err != nil {
		t.Fatal(err)
	}
	return packed.Bytes()
}

// namesOf words the names that a decoder finds in a record, or why it rejects the record.
func namesOf(t *testing.T, d *Decoder, payload string, header []byte) string {
	t.Helper()
	vector, err := d.Decode(t.Context(), Record{Value: []byte(payload), Names: header})
	if why, rejected := errors.AsType[*procedures.Rejection](err); rejected {
		return why.Reason + ": " + why.Message
	}
	if err != nil {
		t.Fatal(err)
	}
	return strings.Join(vector.Names, ",")
}

func TestPackedNamesComeBackAsTheyWere(t *testing.T) {
	var packer NamePacker
	d := NewDecoder("scans", config.Encoding{Format: "float64"}, nil)
	plain := []string{"a", "b", "c"}
	odd := []string{`"quoted" \ <&>`, "λ 900.50\n", ""}

	for _, names := range [][]string{plain, plain, odd, plain} {
		vector, err := d.Decode(t.Context(), Record{Value: read(t, "raw.float64"), Names: packer.Pack(names)})
		if err != nil || !slices.Equal(vector.Names, names) || !slices.Equal(vector.Values, []float64{1.5, -2, 0.25}) {
			t.Errorf("got %v named %q (%v), want the names %q", vector.Values, vector.Names, err, names)
		}
	}
}

func TestRememberedNamesNeverReachAnotherRecord(t *testing.T) {
	var packer NamePacker
	d := NewDecoder("scans", config.Encoding{Format: "auto"}, nil)
	names := []string{"a", "b"}

	expect(t, "a header", namesOf(t, d, "1,2", packer.Pack(names)), "a,b")
	expect(t, "no header", namesOf(t, d, "1,2", nil), "")
	expect(t, "names in the value", namesOf(t, d, `{"values": {"a": 1, "x": 2}}`, nil), "a,x")
	expect(t, "the header again", namesOf(t, d, "1,2", packer.Pack(names)), "a,b")

	names[1] = "c"
	expect(t, "a list that was changed in place", namesOf(t, d, "1,2", packer.Pack(names)), "a,c")
}

func TestABadHeaderOfNamesIsRejectedEachTime(t *testing.T) {
	d := NewDecoder("scans", config.Encoding{Format: "auto"}, nil)
	good := new(NamePacker).Pack([]string{"a", "b"})

	for _, c := range []struct {
		name   string
		header []byte
		want   string
	}{
		{"not compressed", []byte(`["a", "b"]`), "unparseable…suffice-names is not gzip"},
		{"cut short", good[:len(good)-4], "unparseable…suffice-names is not gzip"},
		{"too large", zipped(t, make([]byte, limits.RecordBytes+1)), "unparseable…64 MiB"},
		{"empty", zipped(t, nil), "unparseable…an array of names"},
		{"an object", zipped(t, []byte(`{"a": "b"}`)), "unparseable…an array of names"},
		{"a null name", zipped(t, []byte(`["a", null]`)), "unparseable…a string"},
		{"an open list", zipped(t, []byte(`["a", "b"`)), "unparseable…a comma"},
	} {
		expect(t, c.name, namesOf(t, d, "1,2", c.header), c.want)
		expect(t, c.name+", again", namesOf(t, d, "1,2", c.header), c.want)
		expect(t, "a good one after "+c.name, namesOf(t, d, "1,2", good), "a,b")
	}
}

func TestNamesThatAreGivenTwiceAreRejected(t *testing.T) {
	d := NewDecoder("scans", config.Encoding{Format: "auto"}, nil)
	header := new(NamePacker).Pack([]string{"a", "b"})
	expect(t, "the header alone", namesOf(t, d, "1,2", header), "a,b")

	const want = "wrong_names…twice"
	expect(t, "a header and a list", namesOf(t, d, `{"variables": ["a", "b"], "values": [1, 2]}`, header), want)
	expect(t, "a header and keys", namesOf(t, d, `{"values": {"a": 1, "b": 2}}`, header), want)
	expect(t, "a list and keys", namesOf(t, d, `{"names": ["a"], "values": {"a": 1}}`, nil), want)
	expect(t, "two lists", namesOf(t, d, `{"names": ["a"], "variables": ["a"], "values": [1]}`, nil), want)
}
