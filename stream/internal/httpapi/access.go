package httpapi

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"net"
	"net/http"
	"slices"
	"strings"

	"github.com/suffice-io/suffice/internal/config"
)

// This file says who may read and who may post. Tokens are read for each request, so that a rotated one needs no restart.

// admit refuses a request for a host that is not listed, or one without a token where reading needs it.
func admit(settings config.HTTP, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := checkReader(settings, r)
		if err == nil {
			next.ServeHTTP(w, r)
			return
		}

		refused, isRefusal := errors.AsType[*refusal](err)
		if isRefusal && refused.status == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", `Basic realm="suffice"`) // so that a browser asks for the token
		}
		endpoint(func(*http.Request) (any, error) { return nil, err }).ServeHTTP(w, r)
	})
}

func checkReader(settings config.HTTP, r *http.Request) error {
	if !isAllowed(settings.AllowedHosts, r.Host) {
		return refuse(http.StatusForbidden,
			"this server does not answer to the name %.100q; add it to http.allowed_hosts", r.Host)
	}

	readToken, err := settings.RevealRead()
	if err != nil {
		return refuse(http.StatusServiceUnavailable, "http.read_token_file cannot be read just now; try again")
	}

	_, password, _ := r.BasicAuth()
	has := func(token string) bool { return isSecret(password, token) || bears(r, token) }
	if readToken == "" || has(readToken) {
		return nil
	}
	if token, err := settings.Reveal(); err == nil && token != "" && has(token) {
		return nil
	}
	return refuse(http.StatusUnauthorized,
		"send the token of http.read_token as Authorization: Bearer TOKEN, or as a password")
}

// isAllowed reports whether the server answers to a Host. An IP address is always allowed, since a web page
// can point only a name of its own at this server.
func isAllowed(allowed []string, address string) bool {
	host := config.HostOf(address)
	isHost := func(name string) bool { return strings.EqualFold(name, strings.TrimSuffix(host, ".")) }
	return len(allowed) == 0 || net.ParseIP(host) != nil || slices.ContainsFunc(allowed, isHost)
}

func bears(r *http.Request, token string) bool {
	return isSecret(r.Header.Get("Authorization"), "Bearer "+token)
}

// isSecret takes the same time however much of the secret is right.
func isSecret(given, secret string) bool {
	a := sha256.Sum256([]byte(given))
	b := sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1
}

// guard lets a POST through if it has the token, or if there is none and only this machine can have sent it.
func guard(settings config.HTTP, next endpoint) endpoint {
	origins := http.NewCrossOriginProtection()
	return func(r *http.Request) (any, error) {
		token, err := settings.Reveal()
		// A page whose own name has been pointed at 127.0.0.1 is not of another origin, but its Host shows it.
		isLocal := config.IsLoopback(settings.Listen) && config.IsLoopback(r.Host)

		switch {
		case err != nil:
			return nil, refuse(http.StatusServiceUnavailable, "http.token_file cannot be read just now; try again")
		case origins.Check(r) != nil:
			return nil, refuse(http.StatusForbidden, "a web page from another origin may not post here")
		case token != "" && !bears(r, token):
			return nil, refuse(http.StatusUnauthorized, "send the token of http.token as Authorization: Bearer TOKEN")
		case token == "" && !isLocal:
			return nil, refuse(http.StatusForbidden, "posting from beyond loopback needs a token; set http.token")
		}
		return next(r)
	}
}
