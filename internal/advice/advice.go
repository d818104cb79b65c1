// Package advice words what a user can do about a warning or a rejection.
package advice

import (
	"fmt"
	"regexp"
	"strings"
)

// Revise returns the command that revises a run, with any observations to withdraw.
func Revise(study, run string, without ...string) string {
	return revise(study, run, "--without", without)
}

// ReviseWithoutGroups is Revise for whole groups.
func ReviseWithoutGroups(study, run string, groups ...string) string {
	return revise(study, run, "--without-group", groups)
}

func revise(study, run, flag string, values []string) string {
	command := "suffice revise -c CONFIG"
	if study != "" {
		command += " --study " + Quote(study)
	}
	if run != "default" && run != "" {
		command += " --run " + Quote(run)
	}

	for _, value := range values {
		command += " " + flag + " " + Quote(value)
	}
	return command
}

var plainWord = regexp.MustCompile(`^[\w.:/@+-]+$`)

// Quote makes text one word to a POSIX shell, whatever it holds.
func Quote(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// RepeatedID says that count records were dropped as repeats although their values were new. The
// population and the id are those of the first such record, and average is that population's setting.
func RepeatedID(count int, population, id string, average int) string {
	what := fmt.Sprintf("A record of %s had the id %.100q again, with other values, and was dropped as a repeat.",
		population, id)
	if count > 1 {
		what = fmt.Sprintf("%d records had an earlier record's id, with other values, and were dropped as repeats; "+
			"the first is %.100q of %s.", count, id, population)
	}

	if average > 1 {
		return what + fmt.Sprintf(" With average: %d each scan needs an id of its own, "+
			"or else scans of different samples are averaged together. "+
			"If that has happened, start afresh and give the scans ids such as s1-a and s1-b.", average)
	}
	return what + " A new observation needs an id of its own. " +
		"To replace one, first withdraw it with `suffice revise --without POPULATION:ID`."
}

// AverageOrder says that some topics have too many partitions for their populations to average their scans.
func AverageOrder(topics []string) string {
	return "The setting average takes scans in the order in which they are read, but there are several partitions in " +
		strings.Join(topics, " and ") + ", so scans of different samples may be averaged together; " +
		"name each scan's sample as its group, and set groups: nested and group_size in place of average."
}

// Remedy says what to do about records that are rejected for a reason.
func Remedy(reason string) string {
	if remedy, known := remedies[reason]; known {
		return remedy
	}
	return "Mend the record and send it again."
}

var remedies = map[string]string{
	"wrong_length": "Send the variables that the run has. If a bad first record has set their number, " +
		"give dimension in the config, reset the run, reload the config, and send its records again.",
	"wrong_names": "Send the variables under the names that the run has, or with no names and in the run's order.",
	"not_finite":  "Measure it again, or leave the variables that can be missing out of every record.",
	"unparseable": "Check that the record is in the format that the config or its content-type names.",
	"empty":       "Check that the instrument sends its values, and that values_path points at them.",
	"tombstone":   "Check that the producer gives each record a value.",
	"too_large":   "Check the record's format and units; raw floats read at the wrong width look like this.",
	"transform": "Measure it again. Or change transform in the config, revise the run, reload the config, " +
		"and then send it again, since a revision does not take up rejected records.",
	"unknown_schema": "Register the schema, or give the population a format if its records name no schema. " +
		"Then send it again.",
	"bad_key": "Give each record the key of its run.",
	"wrong_partition": "Have every producer place keys alike: set partitioner=murmur2_random in librdkafka and kcat. " +
		"Then send it again.",
	"too_many_runs": "Raise limits.max_open_runs, set expire_after or add workers. Then send it again.",
	"held_memory":   "Send the pilots that are missing, or raise limits.max_held_mib. Then send it again.",
	"too_early": "Send every variable until a plan has named the candidates, " +
		"and send the other populations' pilots first.",
	"no_group": "Give each record its group: in the field group, in the Kafka header group, " +
		"as ?group= over HTTP, or with --group COLUMN for a file. Then send it again.",
	"too_many_groups": "Check group_size, and that the scans of one sample or batch name the same group.",
	"no_model":        "Send queries once their run has a result with a model.",
	"failed":          "Report the fault, with the stack from the log.",
}

// OutputCompacted says what comes of compacting topics of events or predictions, and the cure.
func OutputCompacted(topics []string) string {
	return "Kafka compacts " + strings.Join(topics, " and ") + ", and keeps only the last record of each run, " +
		"so a consumer that is late can miss stops or predictions. " +
		"Give events and predictions cleanup.policy=delete, as with kafka-configs --alter --add-config."
}
