package report

import (
	"fmt"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/suffice-io/suffice/internal/advice"
	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/datafile"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/procedures"
)

// This file gives a run's settings, and the commands that make it again. The settings are only those that decide
// its outcome, so no address or secret is among them.

// mostNames is how many of the key variables are written out.
const mostNames = 100

// keysOf returns the fields of a study or a population that are set, as the keys of a config and their values in YAML.
func keysOf(fields any) (keys []fact) {
	for field, value := range reflect.ValueOf(fields).Fields() {
		key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if !value.IsZero() && key != "-" && key != "populations" {
			keys = append(keys, fact{key, inYAML(value)})
		}
	}
	return keys
}

func inYAML(value reflect.Value) string {
	if value.Kind() == reflect.Slice {
		var items []string
		for i := range value.Len() {
			items = append(items, inYAML(value.Index(i)))
		}
		return "[" + strings.Join(items, ", ") + "]"
	}

	switch v := value.Interface().(type) {
	case string:
		return config.Quote(v)
	case procedures.Variable:
		if v.Name != "" {
			return config.Quote(v.Name)
		}
		return strconv.Itoa(v.Number)
	case procedures.Delta:
		if v == procedures.Auto {
			return "auto"
		}
	}
	return fmt.Sprint(value)
}

// studyKeys leaves out a long list of variables.
func (s *subject) studyKeys() []fact {
	study := s.Study
	if len(study.Variables) > mostNames {
		study.Variables = nil
	}
	return keysOf(study)
}

// populationKeys returns, in YAML, those that are neither the study's nor a plain default.
func (s *subject) populationKeys(population procedures.Population) string {
	known := append(s.studyKeys(), fact{"average", "1"})
	var pairs []string
	for _, key := range keysOf(population) {
		if key.Name == "name" || !slices.Contains(known, key) {
			pairs = append(pairs, key.Name+": "+key.Value)
		}
	}
	return "{" + strings.Join(pairs, ", ") + "}"
}

// config returns a file that has the run's study and nothing else.
func (s *subject) config() string {
	var lines []string
	for _, key := range s.studyKeys() {
		lines = append(lines, key.Name+": "+key.Value)
	}
	if count := len(s.Study.Variables); count > mostNames {
		lines = append(lines, fmt.Sprintf("# variables: %s names, too many to print", limits.Count(count)))
	}
	if s.isLot() {
		lines = append(lines, "reference_file: reference.json")
	}

	lines = append(lines, "populations:")
	for _, population := range s.Study.Populations {
		lines = append(lines, "  - "+s.populationKeys(population))
	}
	return "studies:\n  - " + strings.Join(lines, "\n    ")
}

func (s *subject) settings() []block {
	intro := "The run was made under these, with every default filled in."
	if s.isLot() {
		intro += " A lot has its reference's variables and transforms."
		if steps := s.Study.Reference.Model().Transform; steps != nil {
			intro += " Those transforms are " + strings.Join(steps, ", ") + "."
		}
	}
	return []block{
		text("%s This command saves them as a config.", intro),
		{Code: "cat > as-run.yaml <<'END'\n" + s.config() + "\nEND"},
	}
}

func (s *subject) reproduction() []block {
	switch {
	case s.reading == nil:
		return []block{text("The records are gone, so suffice export can no longer give them. " +
			"If an export was saved, give it to suffice analyze with the settings above.")}
	case s.Served == nil:
		return s.reproductionFromFile()
	case s.reading.seen == nil:
		return []block{text("The run used no observation, so there is nothing to export.")}
	}
	return s.reproductionFromExport()
}

func (s *subject) reproductionFromFile() []block {
	const mostPaths = 200
	intro := "Save the settings as above, and run this where the run was made."
	if len(s.Study.Variables) > mostNames {
		intro += " First put the config's list of variables back among the settings."
	}

	paths := s.File.Paths
	if len(paths) > mostPaths {
		intro += fmt.Sprintf(" DATA stands for the %s files, in their order.", limits.Count(len(paths)))
		paths = []string{"DATA"}
	}

	words := slices.Clone(s.File.Flags)
	if s.isLot() {
		words = append(words, "--reference", s.File.Reference)
	}
	if slices.ContainsFunc(paths, func(path string) bool { return strings.HasPrefix(path, "-") }) {
		words = append(words, "--")
	}
	return []block{
		text("%s The new report should have the same answer and checksums.", intro),
		{Code: s.analyze(append(words, paths...))},
	}
}

func (s *subject) reproductionFromExport() []block {
	export := []string{"suffice", "export", "-c", "study.yaml", "--study", s.Study.Name}
	if s.Served.Keyed {
		export = append(export, "--run", s.Key)
	}
	lines := []string{commandLine(export) + " > used.csv"}

	intro := "Save the settings as above, and run these. study.yaml stands for the service's config."
	if checks := s.checksumCommands(); checks != nil {
		intro += " Each line of awk prints a population's checksum."
		lines = append(lines, checks...)
	}

	words := []string{"used.csv"}
	if s.isGrouped() {
		words = append(words, "--group", "group")
	}
	if s.isLot() {
		intro += " The reference must be the model " + s.modelID() + ", which may since have been replaced."
		lines = append(lines, s.fetchReference())
	}
	return []block{{Text: intro}, {Code: strings.Join(append(lines, s.analyze(words)), "\n")}, {Small: s.expectation()}}
}

func (s *subject) analyze(more []string) string {
	words := []string{"suffice", "analyze", "-c", "as-run.yaml", "--report", "again.html"}
	if s.hasKey() {
		words = append(words, "--run", s.Key)
	}
	return commandLine(append(words, more...))
}

func (s *subject) fetchReference() string {
	if s.Served.ReferenceStudy == "" {
		return commandLine([]string{"cp", "--", s.Served.ReferenceFile, "reference.json"})
	}

	path := "/api/v1/studies/" + url.PathEscape(s.Served.ReferenceStudy) + "/runs/default/model?id=" + s.modelID()
	return `curl -fsS -o reference.json "${SUFFICE_URL:-http://127.0.0.1:9464}"` + shellWord(path)
}

// checksumCommands returns none if awk could not pick a population's lines out of the export.
func (s *subject) checksumCommands() (lines []string) {
	isOdd := func(name string) bool { return strings.Contains(name, ",") || strings.ContainsFunc(name, isHidden) }
	if s.reading.hasOddIDs || slices.ContainsFunc(s.populationNames(), isOdd) {
		return nil
	}

	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`)
	for i, name := range s.populationNames() {
		if s.reading.populations[i].scans > 0 {
			program := fmt.Sprintf(`NR == 1 || $2 == "%s"`, escape.Replace(asCell(name)))
			lines = append(lines, fmt.Sprintf("awk -F, %s used.csv | sha256sum", shellWord(program)))
		}
	}
	return lines
}

// asCell returns text as the export has it.
func asCell(text string) string {
	var line strings.Builder
	writer := datafile.NewTextWriter(&line)
	_ = writer.Write(text) // a builder takes whatever it is given
	_ = writer.Flush()
	return strings.TrimSuffix(line.String(), "\n")
}

// expectation says how the run that analyze makes may differ from the service's.
func (s *subject) expectation() string {
	if outcome := s.Result.Outcome; outcome == procedures.Expired || outcome == procedures.Failed {
		return "The new report should have the same checksums. The service closed this run, so analyze will end in another way."
	}
	return "The new report should have the same answer and checksums. It has no audit, revisions or warnings of the " +
		"service's own. Another processor or release may round the last digits otherwise, which changes a model_id."
}

func commandLine(words []string) string {
	var quoted []string
	for _, word := range words {
		flag, value, hasValue := strings.Cut(word, "=")
		if hasValue && strings.HasPrefix(flag, "--") {
			quoted = append(quoted, shellWord(flag)+"="+shellWord(value))
		} else {
			quoted = append(quoted, shellWord(word))
		}
	}
	return strings.Join(quoted, " ")
}

// shellWord quotes text for a shell, in characters that can all be seen and copied.
func shellWord(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, isHidden) {
		return advice.Quote(text)
	}

	var word strings.Builder
	for _, b := range []byte(text) {
		if b < ' ' || b > '~' || b == '\'' || b == '\\' {
			fmt.Fprintf(&word, `\%03o`, b)
		} else {
			word.WriteByte(b)
		}
	}
	return "$'" + word.String() + "'"
}
