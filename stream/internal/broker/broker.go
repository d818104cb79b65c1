// Package broker runs the embedded Kafka broker: franz-go's kfake, on disk and on loopback.
package broker

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/gofrs/flock"
	"github.com/twmb/franz-go/pkg/kfake"
)

// format is the version of the data folder's layout: the files below, and kfake's own under log/.
const format = "1"

const (
	formatFile  = "format"
	lockFile    = "lock"
	addressFile = "address"
)

// MessageLimit leaves room for the largest record that suffice uses, and for rejecting a larger one.
const MessageLimit = 96 << 20

// neverCompact is the pause before kfake's log cleaner runs. The cleaner cannot be switched off, and
// is unsafe in two ways. It lets a record of an open transaction replace a committed one, which is then
// lost if the transaction aborts. And it deletes a partition's files before it writes them again, so a
// crash or a full disk at that moment would destroy the journal.
const neverCompact = 100 * 365 * 24 * time.Hour

// ErrInUse means that another process is serving the data folder.
var ErrInUse = errors.New("another suffice process is using it")

// Broker is a running embedded broker.
type Broker struct {
	cluster *kfake.Cluster
	lock    *flock.Flock
}

// Start serves the data folder dir, making it if need be.
func Start(listen, dir string, log *slog.Logger) (_ *Broker, err error) {
	lock, err := claim(dir)
	if err != nil {
		return nil, fmt.Errorf("data folder %s: %w", dir, err)
	}
	defer func() {
		if err != nil {
			lock.Close()
		}
	}()

	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return nil, fmt.Errorf("the embedded broker cannot listen; change kafka.embedded.listen, "+
			"or set kafka.brokers if a broker is already there: %w", err)
	}

	cluster, err := kfake.NewCluster(
		kfake.NumBrokers(1),
		kfake.ListenFn(func(string, string) (net.Listener, error) { return listener, nil }),
		kfake.DataDir(filepath.Join(dir, "log")),
		// A power cut must not keep a stop signal and lose the journal entry behind it.
		kfake.SyncWrites(),
		kfake.DefaultNumPartitions(1),
		kfake.GroupMinSessionTimeout(1),
		kfake.BrokerConfigs(map[string]string{
			"log.retention.ms":       "-1",
			"log.cleaner.backoff.ms": strconv.FormatInt(neverCompact.Milliseconds(), 10),
			"message.max.bytes":      strconv.Itoa(MessageLimit),
		}),
		kfake.WithLogger(logger{log}),
	)
	if err != nil {
		listener.Close()
		return nil, fmt.Errorf("data folder %s: %w", dir, err)
	}

	address := listener.Addr().String()
	if err := os.WriteFile(filepath.Join(dir, addressFile), []byte(address), 0o600); err != nil {
		cluster.Close()
		return nil, err
	}
	return &Broker{cluster, lock}, nil
}

// claim locks a data folder, and makes it if it is missing. It refuses a folder of another format.
func claim(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}

	path := filepath.Join(dir, formatFile)
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	found := strings.TrimSpace(string(text))
	if found != "" && found != format {
		return nil, fmt.Errorf("it has format %q, and this release reads format %q; run the release that wrote it",
			found, format)
	}

	lock := flock.New(filepath.Join(dir, lockFile))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, err
	}
	if !locked {
		return nil, ErrInUse
	}

	if found == "" {
		if err := os.WriteFile(path, []byte(format+"\n"), 0o600); err != nil {
			lock.Close()
			return nil, err
		}
	}
	return lock, nil
}

// Addr is where the broker listens.
func (b *Broker) Addr() string { return b.cluster.ListenAddrs()[0] }

// Close writes out the broker's state and releases the folder.
func (b *Broker) Close() {
	b.cluster.Close()
	b.lock.Close()
}

// LastAddr returns where the broker of a data folder last listened, or "" if none ever has.
func LastAddr(dir string) string {
	addr, _ := os.ReadFile(filepath.Join(dir, addressFile))
	return string(addr)
}

// logger passes on kfake's errors, such as a full disk. The rest is detail for debugging.
type logger struct{ log *slog.Logger }

func (l logger) Logf(level kfake.LogLevel, format string, args ...any) {
	switch level {
	case kfake.LogLevelError:
		l.log.Error("embedded broker", "detail", fmt.Sprintf(format, args...))
	case kfake.LogLevelWarn:
		l.log.Debug("embedded broker", "detail", fmt.Sprintf(format, args...))
	}
}
