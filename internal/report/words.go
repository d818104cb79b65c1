package report

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/suffice-io/suffice/internal/limits"
)

func percent(share float64) string {
	if share > 0.999 && share < 1 {
		return strconv.FormatFloat(100*share, 'g', 12, 64) + "%" // which must not read as certain
	}
	return strconv.FormatFloat(100*share, 'g', 3, 64) + "%"
}

// counted writes a count with its noun, whose plural must end in s.
func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return limits.Count(n) + " " + noun + "s"
}

func moment(t time.Time) string {
	if t.IsZero() {
		return "not recorded"
	}
	return t.UTC().Format("2006-01-02 15:04:05 UTC")
}

// brief cuts a name that is too long for a table or a list.
func brief(name string) string {
	const most = 120
	if cut := fmt.Sprintf("%.*s", most, name); len(cut) < len(name) {
		return cut + "…"
	}
	return name
}

// firstOf joins so many names, and says how many of some total are left out.
func firstOf(names []string, most, total int) string {
	var shown []string
	for _, name := range names[:min(len(names), most)] {
		shown = append(shown, brief(name))
	}

	list := strings.Join(shown, ", ")
	if total > len(shown) {
		list += fmt.Sprintf(" and %s more", limits.Count(total-len(shown)))
	}
	return list
}

// inSentence joins the first dozen of several items, with "and" before the last.
func inSentence(items []string) string {
	const most = 12
	last := len(items) - 1
	if len(items) > most {
		return firstOf(items, most, len(items))
	}
	return strings.Join(items[:last], ", ") + " and " + items[last]
}

// isHidden reports whether a character does not show, or could turn the text round it back to front.
func isHidden(r rune) bool { return unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) }

// visible spells out the hidden characters other than a new line, and replaces bytes that are not UTF-8.
func visible(text string) string {
	var shown strings.Builder
	for _, r := range text {
		if isHidden(r) && r != '\n' {
			fmt.Fprintf(&shown, `\u%04x`, r)
		} else {
			shown.WriteRune(r)
		}
	}
	return shown.String()
}
