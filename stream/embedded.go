package stream

import (
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/internal/limits"
	"github.com/suffice-io/suffice/stream/internal/broker"
	"github.com/suffice-io/suffice/stream/internal/metrics"
	"github.com/suffice-io/suffice/stream/internal/retention"
)

// This file is what a service does only when it is its own broker.

// brokerOptions describes the embedded broker of a config that has one.
func brokerOptions(settings config.Kafka) broker.Options {
	embedded := settings.Embedded
	options := broker.Options{Listen: embedded.Listen, Dir: embedded.DataDir, Compact: embedded.Retention.IsOn()}

	// Retention deletes whole segments, so they must be small beside its size.
	const segmentsInSize = 32
	options.SegmentBytes = min(int64(embedded.Retention.Size)/segmentsInSize, broker.SegmentBytes)

	for _, study := range embedded.Studies {
		options.Journals = append(options.Journals, study.Topics.Journal)
		options.OwnIDs = append(options.OwnIDs, settings.Prefix+study.Topics.Journal+".")
		options.Inputs = append(options.Inputs, study.Topics.Queries)
		for _, source := range study.Sources {
			options.Inputs = append(options.Inputs, source.Topic)
		}
	}
	return options
}

// untilFailure returns a context that also ends at a broker's first storage error.
func untilFailure(ctx context.Context, embedded *broker.Broker) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		select {
		case <-embedded.Failed():
			cancel()
		case <-ctx.Done():
		}
	}()
	return ctx, cancel
}

// newSweeper returns nil unless the embedded broker has a retention.
func (s *service) newSweeper() *retention.Sweeper {
	settings := s.config.Kafka.Embedded
	if settings == nil || !settings.Retention.IsOn() {
		return nil
	}

	served := func() (studies []retention.Study) {
		for _, supervisor := range s.current() {
			if w := supervisor.Current(); w != nil {
				studies = append(studies, retention.Study{Topics: w.Topics, View: w.View})
			}
		}
		return studies
	}
	return &retention.Sweeper{
		Settings: settings.Retention,
		Store:    s.embedded.Load(),
		Cluster:  s.process.Client,
		Studies:  slices.Clone(settings.Studies),
		Served:   served,
		Log:      s.log,
	}
}

func (s *service) startSweeping(ctx context.Context) {
	if s.sweeper == nil {
		return
	}
	s.stopSweeping = s.start(ctx, func(ctx context.Context) error {
		s.sweeper.Run(ctx)
		return nil
	})
}

// tellEmbedded has the embedded broker, if there is one, take up a new config's studies before they start.
// Retention does not forget the earlier ones, which may come back.
func (s *service) tellEmbedded(ctx context.Context, settings config.Kafka) {
	if settings.Embedded == nil {
		return
	}

	// A sweep that is under way knows nothing of what the new studies need.
	if s.sweeper != nil {
		s.stopSweeping()
		s.sweeper.Add(settings.Embedded.Studies)
		s.startSweeping(ctx)
	}

	err := s.embedded.Load().SetStudies(ctx, brokerOptions(settings), s.process.Client)
	if err != nil && ctx.Err() == nil {
		s.log.Warn("a new input topic keeps the usual limit on a record's size until the next start", "error", err)
	}
}

func (s *service) disk() (disk metrics.Disk) {
	embedded := s.embedded.Load()
	if embedded == nil {
		return disk
	}

	used, free, freeIsKnown := embedded.Usage()
	disk.Used = &used
	if freeIsKnown {
		disk.Free = &free
	}
	return disk
}

// unlessFull answers a posted record at once if the broker would refuse it. The Kafka client would take that
// refusal for one that may pass, and keep the sender waiting.
func (s *service) unlessFull(route string, handler http.Handler) http.Handler {
	isOfRecords := strings.HasSuffix(route, "/observations") || strings.HasSuffix(route, "/queries")
	if !isOfRecords || !strings.HasPrefix(route, http.MethodPost) {
		return handler
	}

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		embedded := s.embedded.Load()
		bytes := min(max(r.ContentLength, 0), limits.RecordBytes)
		if embedded == nil || embedded.HasRoom(bytes) {
			handler.ServeHTTP(w, r)
			return
		}

		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(http.StatusServiceUnavailable)
		message := broker.ErrFull.Error() + ", so the record has not been stored; send it again once there is room"
		_ = json.NewEncoder(w).Encode(map[string]string{"error": message}) // a failure means that the client has gone
	})
}
