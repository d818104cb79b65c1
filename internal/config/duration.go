package config

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	daysOrWeeks = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?(d|days?|w|weeks?)$`)
	hoursIn     = map[byte]float64{'d': 24, 'w': 7 * 24}
)

// parseDuration reads a length of time that is more than 0.
func parseDuration(text string) (time.Duration, error) {
	if duration, err := time.ParseDuration(text); err == nil && duration > 0 {
		return duration, nil
	}

	if parts := daysOrWeeks.FindStringSubmatch(strings.ToLower(text)); parts != nil {
		if count, _ := strconv.ParseFloat(parts[1], 64); count > 0 {
			return 0, fmt.Errorf("got %q, but the largest unit is h, so write %.10gh", text, count*hoursIn[parts[2][0]])
		}
	}
	return 0, fmt.Errorf("got %q, want a length of time such as 30s, 15m or 48h; the largest unit is h", text)
}

// durationText writes a length of time as a config would: 720h, and not 720h0m0s.
func durationText(duration time.Duration) string {
	text := duration.String()
	if duration%time.Minute == 0 {
		text = strings.TrimSuffix(text, "0s")
	}
	if duration%time.Hour == 0 {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}
