package codec

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
)

// ErrRegistryUntried means that a registry answers, but will not show this user anything that any registry has.
var ErrRegistryUntried = errors.New("it answers, but this user may list nothing, so the right to read schemas is untried")

// Try asks the registry for something that it has whatever its schemas are.
func (r *Registry) Try(ctx context.Context) error {
	var failure error
	for _, path := range []string{"/schemas/types", "/subjects"} {
		status, body, err := r.get(ctx, path)
		switch {
		case err != nil:
			return err
		case status == http.StatusOK && json.Unmarshal(body, new([]string)) == nil:
			return nil
		case status == http.StatusUnauthorized:
			return fmt.Errorf("it answered %d; check schema_registry.username and password", status)
		case status == http.StatusForbidden:
			failure = ErrRegistryUntried
		case failure == nil:
			failure = fmt.Errorf("it answered %d to %s, with no list; check schema_registry.url", status, path)
		}
	}
	return failure
}
