package topics

import (
	"context"
	"log/slog"
	"slices"
	"strconv"
	"strings"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/journal"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

// Examine returns all that a worker would refuse in the settings of those of a study's topics that exist, and
// logs what it would warn of. Both maps are by topic, and settings lacks those that could not be read.
func Examine(
	ctx context.Context, client *kafka.Client, study *config.Study,
	partitions map[string]int, settings map[string]map[string]string, log *slog.Logger,
) (refusals []error) {
	s := &Set{Study: study, partitions: partitions, limits: map[string]int{}}
	t := study.Topics

	for _, topic := range Names(study) {
		own := settings[topic]
		s.limits[topic], _ = strconv.Atoi(own["max.message.bytes"]) // without one, Limit gives the default
		isCompacted := strings.Contains(own["cleanup.policy"], "compact")

		switch {
		case isCompacted && (topic == t.Queries || slices.Contains(inputNames(study), topic)):
			s.compacted = append(s.compacted, topic)
		case isCompacted && (topic == t.Events || topic == t.Predictions):
			s.compactedOutputs = append(s.compactedOutputs, topic)
		case topic == t.Journal && (forgets(own) || s.Limit(topic) < journal.MessageBytes):
			refusals = append(refusals, configErrorf("the journal %s holds all of the study's state, so it needs "+
				"cleanup.policy=compact and a max.message.bytes of at least %d; it has %s and %d",
				topic, journal.MessageBytes, own["cleanup.policy"], s.Limit(topic)))
		}
	}

	refusals = append(refusals, s.CheckInputs(log), s.CheckOutputs(ctx, client, false, log))
	return slices.DeleteFunc(refusals, func(err error) bool { return err == nil })
}
