package config

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

var updateDescriptions = flag.Bool("update-descriptions", false, "rewrite descriptions.json from docs/configuration.md")

var (
	rowOfKeys    = regexp.MustCompile("^\\| (`.*?) \\| (.*?) \\|(.*)\\|$")
	markdownLink = regexp.MustCompile(`\[([^\]]*)\]\([^)]*\)`)
)

// documentedKeys reads the tables of the config's page, and returns each key's meaning by its path.
func documentedKeys(page string) map[string]string {
	meanings := map[string]string{}
	section := ""
	for line := range strings.SplitSeq(page, "\n") {
		if strings.HasPrefix(line, "## A study") {
			section = "studies."
		}
		row := rowOfKeys.FindStringSubmatch(markdownLink.ReplaceAllString(line, "$1"))
		if row == nil {
			continue
		}

		meaning := row[2] + "."
		if usual := strings.TrimSpace(row[3]); usual != "" {
			meaning += " Default: " + strings.TrimSuffix(usual, ".") + "."
		}

		// Only a row's first key has its whole path. The others lie beside it.
		keys := strings.Split(strings.ReplaceAll(row[1], "`", ""), ", ")
		parent := keys[0][:strings.LastIndex(keys[0], ".")+1]
		for _, key := range keys {
			meanings[section+parent+strings.TrimPrefix(key, parent)] = strings.ReplaceAll(meaning, "`", "")
		}
	}
	return meanings
}

// hasKey reports whether a path leads to a key of a struct.
func hasKey(t reflect.Type, path string) bool {
	for key := range strings.SplitSeq(path, ".") {
		for t.Kind() == reflect.Pointer || t.Kind() == reflect.Slice {
			t = t.Elem()
		}
		if t.Kind() != reflect.Struct {
			return false
		}
		field, found := fields(t)[key]
		if !found {
			return false
		}
		t = field.Type
	}
	return true
}

func TestTheSchemaDescribesKeysAsTheDocsDo(t *testing.T) {
	page, err := os.ReadFile("../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	meanings := documentedKeys(string(page))
	for path := range meanings {
		if !hasKey(reflect.TypeFor[Config](), path) {
			t.Errorf("the docs describe %s, which is no key", path)
		}
	}

	want, err := json.MarshalIndent(meanings, "", "  ")
	if err != nil {
		t.Fatal(err)
	}
	want = append(want, '\n')
	if *updateDescriptions {
		if err := os.WriteFile("descriptions.json", want, 0o644); err != nil {
			t.Fatal(err)
		}
	} else if !bytes.Equal(descriptionsJSON, want) {
		t.Error("docs/configuration.md has changed; run: go test ./internal/config -run AsTheDocsDo -update-descriptions")
	}
}
