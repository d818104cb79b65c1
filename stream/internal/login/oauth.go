package login

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/segmentio/kafka-go/sasl"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

const (
	// renewAt is the share of a token's life after which a new one is asked for.
	renewAt = 0.75
	// assumedLife is how long a token is taken to last if its issuer does not say.
	assumedLife = 5 * time.Minute
	// retryAfter is the pause after a failure to renew a token that has not yet expired.
	retryAfter   = 5 * time.Second
	tokenTimeout = 10 * time.Second
)

// tokens gives OAuth tokens: from a file that something else keeps fresh, or by the client credentials grant.
type tokens struct {
	settings config.OAuth
	now      func() time.Time

	mu             sync.Mutex
	token          string
	renew, expires time.Time
}

func (t *tokens) mechanism(ctx context.Context) (sasl.Mechanism, error) {
	token, err := t.current(ctx)
	return kafka.Bearer{Token: token, Extensions: t.settings.Extensions, Refused: t.discard}, err
}

// current returns a token, and renews it if that is due. If renewal fails, the old one serves until it expires.
func (t *tokens) current(ctx context.Context) (string, error) {
	if t.settings.TokenFile != "" {
		return t.settings.Token()
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.now()
	if now.Before(t.renew) && now.Before(t.expires) {
		return t.token, nil
	}

	token, life, err := t.request(ctx)
	switch {
	case err == nil:
		t.token = token
		t.renew = now.Add(time.Duration(renewAt * float64(life)))
		t.expires = now.Add(life)
	case t.now().Before(t.expires):
		t.renew = t.now().Add(retryAfter)
	default:
		return "", err
	}
	return t.token, nil
}

// discard has the next connection ask for a new token, since a broker has refused this one.
func (t *tokens) discard() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.expires = time.Time{}
}

func (t *tokens) request(ctx context.Context) (token string, life time.Duration, _ error) {
	secret, err := t.settings.Secret()
	if err != nil {
		return "", 0, err
	}

	ctx, cancel := context.WithTimeout(ctx, tokenTimeout)
	defer cancel()
	grant := clientcredentials.Config{
		TokenURL:     t.settings.TokenURL,
		ClientID:     t.settings.ClientID,
		ClientSecret: secret,
		Scopes:       t.settings.Scopes,
	}
	issued, err := grant.Token(ctx)
	if refusal, answered := errors.AsType[*oauth2.RetrieveError](err); answered {
		return "", 0, refusalError(refusal)
	}
	if err != nil {
		return "", 0, fmt.Errorf("no token from kafka.sasl.token_url: %w", err)
	}

	if issued.Expiry.IsZero() {
		return issued.AccessToken, assumedLife, nil
	}
	return issued.AccessToken, time.Until(issued.Expiry), nil
}

// refusalError words an issuer's refusal. The library's own message is not used, because it quotes
// the whole reply, which might echo the secret.
func refusalError(refusal *oauth2.RetrieveError) error {
	err := fmt.Errorf("kafka.sasl.token_url answered %s %.60q", refusal.Response.Status, refusal.ErrorCode)
	switch refusal.Response.StatusCode {
	case http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden:
		return kafka.Denied(fmt.Errorf("%w; check client_id, client_secret and scopes", err))
	}
	return err
}
