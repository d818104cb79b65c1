package stream_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/suffice-io/suffice/stream"
)

func TestAProgramReloadsItsService(t *testing.T) {
	s := newService(t, quick)
	reloader := stream.NewReloader(func() (*stream.Config, error) { return s.config, nil })
	ctx, stop := context.WithCancel(s.ctx)
	defer stop()

	// Ready may itself reload.
	ready := func(at stream.Addresses) {
		defer stop()
		s.at = at
		s.configure(quick + "}, {name: second, " + quick)
		if err := reloader.Reload(ctx); err != nil {
			t.Error(err)
		}
		s.wantIn(s.gauge("suffice_ready"), "2")

		s.config = nil
		if err := reloader.Reload(ctx); !stream.IsMisconfigured(err) {
			t.Errorf("a reload with no config gives %v", err)
		}
		s.wantIn(s.request(http.MethodGet, "/api/v1/studies", ""), `"second"`)
	}
	err := stream.Serve(ctx, s.config, stream.Options{Logger: quiet, Registerer: s.registry, Ready: ready, Reloader: reloader})
	if err != nil || s.at.URL == "" {
		t.Errorf("the service has ended with %v, and was ready at %q", err, s.at.URL)
	}
}

func TestAServiceWithNoReloaderSaysSo(t *testing.T) {
	s := newService(t, quick)
	must(0, s.start())
	s.wantIn(s.request(http.MethodPost, "/-/reload", ""), "501", "no config file")
}
