// Package reference finds the reference against which a study's next lot is to be judged: the model in a
// file, or the one that serves in another study. A lot that has begun has its own in the journal.
package reference

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"time"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/procedures"
	"github.com/suffice-io/suffice/stream/internal/input"
	"github.com/suffice-io/suffice/stream/internal/kafka"
	"github.com/suffice-io/suffice/stream/internal/topics"
	"github.com/suffice-io/suffice/stream/internal/view"
)

// ErrUnusable means that there is a reference, but that no lot can be judged against it.
var ErrUnusable = errors.New("it cannot be used")

// Source is safe for concurrent use. Its errors match [input.ErrNoReference].
type Source struct {
	study  *config.Study
	client *kafka.Client
	prefix string
	log    *slog.Logger

	turn     chan struct{} // whoever has put a value in it may use the fields below
	follower *view.Follower
	// These are what it found when it last looked, when it began to look, and what that was made from.
	current *procedures.LotReference
	failure error
	looked  time.Time
	file    fs.FileInfo
	modelID string
}

// NewSource reads nothing yet.
func NewSource(study *config.Study, client *kafka.Client, prefix string, log *slog.Logger) *Source {
	return &Source{study: study, client: client, prefix: prefix, log: log, turn: make(chan struct{}, 1)}
}

// Close stops following the other study. Nobody may be using the source.
func (s *Source) Close() {
	if s.follower != nil {
		s.follower.Close()
	}
}

// Current returns the reference as it was at some moment no earlier than since.
func (s *Source) Current(ctx context.Context, since time.Time) (*procedures.LotReference, error) {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: it is still being read", input.ErrNoReference)
	}

	if !s.looked.After(since) {
		began := time.Now()
		if err := s.look(ctx); err != nil {
			return nil, fmt.Errorf("%w: %w", input.ErrNoReference, err)
		}
		s.looked = began
	}

	if s.failure != nil {
		return nil, fmt.Errorf("%w: %w: %w", input.ErrNoReference, ErrUnusable, s.failure)
	}
	return s.current, nil
}

func (s *Source) look(ctx context.Context) error {
	if s.study.ReferenceOf != nil {
		return s.lookInStudy(ctx, s.study.ReferenceOf)
	}

	file, err := os.Stat(s.study.ReferenceFile)
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("reference_file %s does not exist yet", s.study.ReferenceFile)
	}
	if err != nil {
		return err
	}

	if isUnchanged(s.file, file) {
		return nil
	}

	reference, err := s.study.ReadReference()
	s.file = file
	if _, isUnread := errors.AsType[*fs.PathError](err); isUnread {
		s.file = nil // what cures this, such as a permission, need not change the file
	}
	s.adopt(reference, err)
	return nil
}

// isUnchanged is false for a file that was renamed into place, even if it has the last one's size and time.
func isUnchanged(before, now fs.FileInfo) bool {
	return before != nil && os.SameFile(before, now) && before.Size() == now.Size() && before.ModTime().Equal(now.ModTime())
}

func (s *Source) lookInStudy(ctx context.Context, other *config.Study) error {
	v, err := s.viewOf(ctx, other)
	if err != nil {
		return err
	}
	run, found := v.Find(input.SingleRun)
	if !found || !run.Status.Serves() {
		return fmt.Errorf("study %q has no model yet", other.Name)
	}

	models, err := v.Models(ctx, run)
	if err != nil || models.Serving == s.modelID {
		return err
	}
	model, err := v.Serving(ctx, run)
	if err != nil {
		return err
	}

	s.modelID = models.Serving
	s.adopt(procedures.NewLotReference(model))
	return nil
}

// viewOf returns a view that has all that a study has committed. This process need not be serving that study.
func (s *Source) viewOf(ctx context.Context, other *config.Study) (*view.View, error) {
	if s.follower == nil {
		set, err := topics.FindNow(ctx, s.client, other, s.prefix, s.log)
		if err != nil {
			return nil, err
		}
		s.follower = view.NewFollower(s.client, set)
	}

	v, err := s.follower.View(ctx)
	if err != nil {
		return nil, err
	}
	return v, v.RefreshShard(ctx, 0, s.client.StableEnd)
}

// adopt takes a new reference. If it is no good, lots wait: they are never judged against one that has been replaced.
func (s *Source) adopt(reference *procedures.LotReference, err error) {
	var warnings []procedures.Warning
	if err == nil {
		warnings, err = reference.Check(s.study.Study)
	}

	isNews := fmt.Sprint(err) != fmt.Sprint(s.failure)
	s.current = reference
	s.failure = err
	if err != nil {
		if isNews {
			s.log.Error("new lots will wait, since their reference cannot be used", "error", err)
		}
		return
	}

	s.log.Info("new lots are judged against a reference", "model_id", reference.ID())
	for _, warning := range warnings {
		s.log.Warn(warning.Message, "warning", warning.Code)
	}
}
