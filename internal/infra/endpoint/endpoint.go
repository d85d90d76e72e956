// Package endpoint reads the URLs of brokers and stores:
//
//	scheme://user:password@host1:port,host2:port/path?option=value
//
// Its errors never repeat a URL, which may hold a password.
package endpoint

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
)

// Endpoint is a parsed URL.
type Endpoint struct {
	Scheme         string
	Hosts          []string // each with its port
	User, Password string
	Path           string // without the leading slash
	Options        url.Values
	// TLS is set if the options ask for it: tls=true, ca=FILE, or cert=FILE
	// with key=FILE.
	TLS *tls.Config
}

// Scheme returns the part of a URL before "://", in lower case.
func Scheme(raw string) string {
	scheme, _, found := strings.Cut(raw, "://")
	if !found {
		return ""
	}
	return strings.ToLower(scheme)
}

// Parse reads a URL that may have the given options besides those for TLS.
func Parse(raw, defaultPort string, options ...string) (*Endpoint, error) {
	const escape = "write characters such as @, / and ? in a password as %40, %2F and %3F"
	e := &Endpoint{Scheme: Scheme(raw)}
	_, rest, _ := strings.Cut(raw, "://")
	rest, query, _ := strings.Cut(rest, "?")
	authority, path, _ := strings.Cut(rest, "/")
	if strings.Contains(path, "@") || strings.Contains(strings.Split(query, "=")[0], "@") {
		return nil, errors.New("the URL is malformed: " + escape)
	}
	e.Path = path
	if at := strings.LastIndex(authority, "@"); at >= 0 {
		user, password, _ := strings.Cut(authority[:at], ":")
		var userErr, passwordErr error
		e.User, userErr = url.PathUnescape(user)
		e.Password, passwordErr = url.PathUnescape(password)
		if userErr != nil || passwordErr != nil {
			return nil, errors.New("the URL's user or password has a stray %: write it as %25")
		}
		authority = authority[at+1:]
	}
	for host := range strings.SplitSeq(authority, ",") {
		name, port, err := net.SplitHostPort(host)
		if err != nil {
			name, port = strings.Trim(host, "[]"), defaultPort
		}
		if _, err := strconv.ParseUint(port, 10, 16); err != nil || name == "" || strings.Contains(name, "/") {
			return nil, errors.New("the URL needs host:port, or several with commas between; " + escape)
		}
		e.Hosts = append(e.Hosts, net.JoinHostPort(name, port))
	}

	var err error
	if e.Options, err = url.ParseQuery(query); err != nil {
		return nil, errors.New("the URL's options are malformed")
	}
	known := slices.Concat(options, []string{"tls", "ca", "cert", "key"})
	for name := range e.Options {
		if !slices.Contains(known, name) {
			return nil, fmt.Errorf("the URL's option %q is unknown; the options are %s", name, strings.Join(known, ", "))
		}
	}
	return e, e.loadTLS()
}

func (e *Endpoint) loadTLS() error {
	ca, cert, key := e.Options.Get("ca"), e.Options.Get("cert"), e.Options.Get("key")
	on, err := strconv.ParseBool(e.Options.Get("tls"))
	if err != nil && e.Options.Has("tls") {
		return errors.New("the URL's option tls must be true or false")
	}
	if !on && ca == "" && cert == "" && key == "" {
		return nil
	}
	e.RequireTLS()
	if ca != "" {
		pem, err := os.ReadFile(ca)
		if err != nil {
			return fmt.Errorf("ca: %w", err)
		}
		if e.TLS.RootCAs = x509.NewCertPool(); !e.TLS.RootCAs.AppendCertsFromPEM(pem) {
			return fmt.Errorf("ca: %s holds no PEM certificate", ca)
		}
	}
	if cert != "" || key != "" {
		pair, err := tls.LoadX509KeyPair(cert, key)
		if err != nil {
			return fmt.Errorf("cert and key: %w", err)
		}
		e.TLS.Certificates = []tls.Certificate{pair}
	}
	return nil
}

// RequireTLS turns TLS on, as a scheme such as rediss does.
func (e *Endpoint) RequireTLS() {
	if e.TLS == nil {
		e.TLS = &tls.Config{MinVersion: tls.VersionTLS12}
	}
}

// String returns the hosts, which are safe to show.
func (e *Endpoint) String() string { return strings.Join(e.Hosts, ",") }
