package login

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/suffice-io/suffice/internal/config"
	"github.com/suffice-io/suffice/stream/internal/kafka"
)

const (
	// assumedLife is how long a token is taken to last if its issuer does not say.
	assumedLife  = 5 * time.Minute
	tokenTimeout = 10 * time.Second
)

// issuer grants tokens for the client's credentials. It serves one request at a time.
type issuer struct {
	settings config.Kafka
	style    oauth2.AuthStyle // that last worked, if any has
}

// request asks for a token. The error is a denial only if asking again could not help.
//
// An issuer takes the secret in a header or in the form, and refuses it in the other style. The library
// would try both and report only the second, so that a 503 to the right style would look like a wrong secret.
func (i *issuer) request(ctx context.Context) (text string, life time.Duration, err error) {
	ctx, cancel := context.WithTimeout(ctx, tokenTimeout)
	defer cancel()

	styles := []oauth2.AuthStyle{oauth2.AuthStyleInHeader, oauth2.AuthStyleInParams}
	if i.style == oauth2.AuthStyleInParams {
		slices.Reverse(styles)
	}

	var failure error
	for _, style := range styles {
		issued, err := i.grant(ctx, style)
		if err == nil {
			i.style = style
			return issued.AccessToken, lifeOf(issued), nil
		}

		if style == i.style && !kafka.IsDenied(err) {
			return "", 0, err // the style is right, and the other would only count as a failed login
		}
		if failure == nil || (kafka.IsDenied(failure) && !kafka.IsDenied(err)) {
			failure = err
		}
	}
	return "", 0, failure
}

// grant asks once. It reads the secret and the certificates each time, so that rotated ones are taken up.
func (i *issuer) grant(ctx context.Context, style oauth2.AuthStyle) (*oauth2.Token, error) {
	settings := i.settings.SASL.OAuth
	secret, err := settings.Secret()
	if err != nil {
		return nil, err
	}
	secure, err := i.settings.IssuerTLS()
	if err != nil {
		return nil, err
	}

	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: secure, DisableKeepAlives: true}
	ctx = context.WithValue(ctx, oauth2.HTTPClient, &http.Client{Transport: transport})
	grant := clientcredentials.Config{
		TokenURL:     settings.TokenURL,
		ClientID:     settings.ClientID,
		ClientSecret: secret,
		Scopes:       settings.Scopes,
		AuthStyle:    style,
	}
	issued, err := grant.Token(ctx)
	if err != nil {
		return nil, grantError(err)
	}
	return issued, nil
}

func lifeOf(issued *oauth2.Token) time.Duration {
	if issued.Expiry.IsZero() {
		return assumedLife
	}
	return time.Until(issued.Expiry)
}

func grantError(err error) error {
	if answer, answered := errors.AsType[*oauth2.RetrieveError](err); answered {
		return answerError(answer)
	}

	err = fmt.Errorf("no token from kafka.sasl.token_url: %w", err)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return kafka.Denied(fmt.Errorf("%w; give the issuer's certificate authority as kafka.sasl.token_ca_file", err))
	}
	return err
}

// answerError words an answer that holds no token. The library's own message is not used, because it quotes
// the whole reply, which might echo the secret.
func answerError(answer *oauth2.RetrieveError) error {
	err := fmt.Errorf("kafka.sasl.token_url answered %s %.60q", answer.Response.Status, answer.ErrorCode)

	refusals := []int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden}
	isIssuersFault := answer.ErrorCode == "temporarily_unavailable" || answer.ErrorCode == "server_error"
	if slices.Contains(refusals, answer.Response.StatusCode) && !isIssuersFault {
		return kafka.Denied(fmt.Errorf("%w; check client_id, client_secret and scopes", err))
	}
	return err
}
