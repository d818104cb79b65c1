package httpapi

import (
	"errors"
	"net/http"

	"github.com/suffice-io/suffice/stream/internal/topics"
)

// Reloaded names the studies that a reload of the config has touched. No list is nil.
type Reloaded struct {
	Added   []string `json:"added"`
	Changed []string `json:"changed"`
	Removed []string `json:"removed"`
	// NotServed says why, for each added or changed study that is not yet being served.
	NotServed []string `json:"not_served"`
}

func (s Service) reload(r *http.Request) (any, error) {
	if s.Reload == nil {
		return nil, refuse(http.StatusNotImplemented, "this service has no config file to read again")
	}

	reloaded, err := s.Reload(r.Context())
	if _, isRefused := errors.AsType[topics.ConfigError](err); isRefused {
		return nil, refuse(http.StatusConflict, "%v", err)
	}
	return reloaded, err
}
