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
	} {
		_, err := Parse([]byte(minimal + "kafka: {embedded: {retention: {size: " + size + "}}}"))
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v, want %q", size, err, want)
		}
	}
}
