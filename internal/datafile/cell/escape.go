package cell

import (
	"regexp"
	"strings"
)

const months = `(jan(uary)?|feb(ruary)?|mar(ch?)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?)`

var (
	// convertible matches what a spreadsheet takes for a number, date, time or truth value:
	// 01005, 2E5, 3-4, 12:30, 50%, the gene SEPT2.
	convertible = regexp.MustCompile(`(?i)^([$€£(]?[.,]?\d[\d.,:/ -]*(e[+-]?\d+|t[\d:.]+z?|[%)]|[ap]m)?|` +
		months + `[ /-]?\d{1,4}|\d{1,2}[ /-]?` + months + `([ /-]?\d{2,4})?|true|false)$`)
	// shownAsWritten matches the numbers that a spreadsheet shows and saves unchanged.
	shownAsWritten = regexp.MustCompile(`^(0|[1-9]\d{0,10}|[1-9]\d{0,4}\.\d{0,4}[1-9])$`)
)

// IsFormula reports whether a spreadsheet might run text.
func IsFormula(text string) bool {
	text = strings.TrimSpace(text)
	return text != "" && strings.ContainsAny(text[:1], "=+-@")
}

// NeedsGuard reports whether text must be written behind an apostrophe, because a spreadsheet
// would run it as a formula or convert it, or because the reader would trim it. Apostrophes of
// its own make no difference, so that adding one can always be undone.
func NeedsGuard(text string) bool {
	text = strings.TrimLeft(text, "'")
	if text == "" {
		return false
	}
	if IsFormula(text) || strings.TrimSpace(text) != text {
		return true
	}
	return convertible.MatchString(text) && !shownAsWritten.MatchString(text)
}

// Text returns the text that a cell stands for: without its guard, or else trimmed.
func Text(text string) string {
	if rest, ok := strings.CutPrefix(text, "'"); ok && NeedsGuard(rest) {
		return rest
	}
	return strings.TrimSpace(text)
}
