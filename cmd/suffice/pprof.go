package main

import (
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/suffice-io/suffice/internal/config"
)

// serveProfiles serves net/http/pprof in the background until stop is called. Profiles show the
// command line and cost CPU, so they are only for this machine.
func serveProfiles(address string, log *slog.Logger) (stop func(), _ error) {
	if _, _, err := net.SplitHostPort(address); err != nil || !config.IsLoopback(address) {
		return nil, usageError(fmt.Errorf("--pprof is %q, want an address on loopback, such as 127.0.0.1:6060", address))
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot serve profiles; change --pprof: %w", err)
	}

	mux := http.NewServeMux()
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/cmdline", pprof.Cmdline)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	guarded := func(w http.ResponseWriter, r *http.Request) {
		// A web page can reach this port by pointing its own name at 127.0.0.1, but Host then holds that name.
		if !config.IsLoopback(r.Host) {
			http.Error(w, "ask for profiles by a loopback address", http.StatusForbidden)
			return
		}
		mux.ServeHTTP(w, r)
	}

	server := &http.Server{Handler: http.HandlerFunc(guarded), ReadHeaderTimeout: 10 * time.Second}
	go func() { _ = server.Serve(listener) }() // it ends only when it is closed
	log.Info("serving profiles", "url", "http://"+listener.Addr().String()+"/debug/pprof/")
	return func() { server.Close() }, nil
}
