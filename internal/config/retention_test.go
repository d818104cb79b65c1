package config

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestRetentionIsOffUnlessItIsGiven(t *testing.T) {
	for text, want := range map[string]Retention{
		"":                                     {},
		"kafka: {embedded: {retention: null}}": {},
		"kafka: {embedded: {retention: {age: 48h}}}":                {Age: 48 * time.Hour},
		"kafka: {embedded: {retention: {size: 500 MB}}}":            {Size: 500e6},
		"kafka: {embedded: {retention: {age: 1s, size: '1.5GiB'}}}": {Age: time.Second, Size: 3 << 29},
	} {
		c, err := Parse([]byte(minimal + text))
		if err != nil {
			t.Fatal(err)
		}
		if got := c.Kafka.Embedded.Retention; got != want || got.IsOn() != strings.Contains(text, "retention: {") {
			t.Errorf("%s gives %v, want %v", text, got, want)
		}
	}
}

func TestASizeNeedsItsUnit(t *testing.T) {
	for size, want := range map[string]string{
		"500": "such as 500MB", "2G": "such as 500MB", "-1GB": "such as 500MB", "0.1MB": "from 1MB", "9999999TB": "from 1MB",
		"1KB": "at least 1MB",
	} {
		_, err := Parse([]byte(minimal + "kafka: {embedded: {retention: {size: " + size + "}}}"))
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v, want %q", size, err, want)
		}
	}
}

func TestAMistakeInARetentionIsToldWhatToWrite(t *testing.T) {
	for text, want := range map[string]string{
		"kafka: {embedded: {retention: {age: 30d}}}":   "the largest unit is h, so write 720h",
		"kafka: {embedded: {retention: {age: 1d12h}}}": "the largest unit is h",
		"    retain: 2 weeks":                          "so write 336h",
		"kafka: {embedded: {retention: 720h}}":         "such as {age: 720h}",
		"kafka: {embedded: yes}":                       "its keys are data_dir, listen, retention",
	} {
		if _, err := Parse([]byte(minimal + text)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v, want %q", text, err, want)
		}
	}
}

func TestARetentionIsPutInWords(t *testing.T) {
	for retention, want := range map[Retention]string{
		{}:                                    "for ever",
		{Age: 720 * time.Hour, Size: 2 << 30}: "for 720h, and up to 2GiB in all",
		{Age: 90 * time.Minute}:               "for 1h30m, whatever their size",
		{Age: 10 * time.Second, Size: 3e9}:    "for 10s, and up to 3GB in all",
		{Size: 1.5e6}:                         "up to 1.5MB in all, whatever their age",
	} {
		if got := retention.String(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
