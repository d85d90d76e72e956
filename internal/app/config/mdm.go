package config

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/bubblemap/bubblemap/internal/deliver/link"
	"github.com/bubblemap/bubblemap/internal/deliver/mdm"
	"github.com/bubblemap/bubblemap/internal/infra/web"
)

// MDM is a device management service that phones are locked through.
type MDM struct {
	Name      string `yaml:"name"`
	Kind      string `yaml:"kind"`
	URL       string `yaml:"url"`
	SecretEnv string `yaml:"secret_env"`

	ClientID  string `yaml:"client_id"`
	Tenant    string `yaml:"tenant"`
	TokenURL  string `yaml:"token_url"`
	SerialIDs bool   `yaml:"serial_ids"`

	ResultsSecretEnv string        `yaml:"results_secret_env"`
	Restrictions     []Restriction `yaml:"restrictions"`
}

// Restriction is the apps that are hidden from a level on.
type Restriction struct {
	// Level is a name or a number.
	Level string   `yaml:"level"`
	Apps  []string `yaml:"apps"`
}

var bundleID = regexp.MustCompile(`^[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+$`)

// level returns the number of a level that is given by name or number, or 0.
func (c *Config) level(text string) int {
	if n, err := strconv.Atoi(text); err == nil && n >= 1 && n <= len(c.BMap.Levels) {
		return n
	}
	return 1 + slices.IndexFunc(c.BMap.Levels, func(name string) bool { return strings.EqualFold(name, text) })
}

func (c *Config) checkMDMs(k *checker) {
	// A name is also that of a column of links.
	taken := append([]string{link.User, link.Device, link.Email, link.Serial}, c.receivers()...)
	for i := range c.Deliver.MDM {
		m, key := &c.Deliver.MDM[i], fmt.Sprintf("deliver.mdm[%d]", i)
		k.need(validName.MatchString(m.Name) && !slices.Contains(taken, strings.ToLower(m.Name)), key,
			"needs a name of letters, digits, - and _, which no CAEP receiver or other MDM has, and which is not user, device, email or serial")
		taken = append(taken, strings.ToLower(m.Name))
		k.oneOf(key+".kind", &m.Kind, mdm.Kinds...)
		k.need(m.SecretEnv != "", key, "needs secret_env")

		m.URL = strings.TrimSuffix(m.URL, "/")
		switch m.Kind {
		case "intune":
			k.need(m.ClientID != "" && m.Tenant+m.TokenURL != "", key, "needs client_id and tenant")
			m.URL = cmp.Or(strings.TrimSuffix(m.URL, "/v1.0"), "https://graph.microsoft.com")
			m.TokenURL = cmp.Or(m.TokenURL, "https://login.microsoftonline.com/"+url.PathEscape(m.Tenant)+"/oauth2/v2.0/token")
		case "jamf":
			k.need(m.ClientID != "", key, "needs client_id")
			m.URL = strings.TrimSuffix(m.URL, "/api")
			m.TokenURL = cmp.Or(m.TokenURL, m.URL+"/api/oauth/token")
		default:
			k.need(m.ClientID+m.Tenant+m.TokenURL == "" && !m.SerialIDs, key, "is of a kind that has no client_id, tenant, token_url or serial_ids")
		}
		if k.web(key, m.URL); m.TokenURL != "" {
			k.web(key+".token_url", m.TokenURL)
		}

		k.need(m.Kind == "nanomdm" || m.ResultsSecretEnv == "" && len(m.Restrictions) == 0, key, "is of a kind that has no restrictions or results_secret_env")
		k.need(len(m.Restrictions) == 0 || m.ResultsSecretEnv != "", key, "needs results_secret_env for restrictions, since a phone may take commands out of order")
		for j, r := range m.Restrictions {
			key := fmt.Sprintf("%s.restrictions[%d]", key, j)
			k.need(c.level(r.Level) > 1, key, "needs a level after the first: one of %s", strings.Join(c.BMap.Levels[min(1, len(c.BMap.Levels)):], ", "))
			k.need(len(r.Apps) > 0 && !slices.ContainsFunc(r.Apps, func(app string) bool { return !bundleID.MatchString(app) }), key,
				"needs apps: a list of bundle ids, such as com.example.mail")
		}
	}
}

// receivers returns the names of the CAEP receivers, in lower case.
func (c *Config) receivers() (names []string) {
	for _, p := range c.Deliver.CAEP.Push {
		names = append(names, strings.ToLower(p.Name))
	}
	for _, r := range c.Deliver.CAEP.Receivers {
		names = append(names, strings.ToLower(r.Name))
	}
	for _, t := range c.API.Tokens {
		if t.Role == string(web.Receiver) {
			names = append(names, strings.ToLower(t.Name))
		}
	}
	return names
}

// Linkable returns the names of the destinations that have ids of their own.
func (c *Config) Linkable() []string {
	names := c.receivers()
	for _, m := range c.Deliver.MDM {
		names = append(names, strings.ToLower(m.Name))
	}
	return names
}

// MDMs returns a connector for each MDM.
func (c *Config) MDMs() (connectors []*mdm.Connector, err error) {
	for i, m := range c.Deliver.MDM {
		s := mdm.Settings{
			Name: m.Name, Kind: m.Kind, URL: m.URL, ClientID: m.ClientID, TokenURL: m.TokenURL, SerialIDs: m.SerialIDs,
			Levels: len(c.BMap.Levels), Hidden: map[int][]string{},
		}
		for _, variable := range []string{m.SecretEnv, m.ResultsSecretEnv} {
			if variable != "" && strings.TrimSpace(c.getenv(variable)) == "" {
				return nil, fmt.Errorf("deliver.mdm[%d]: the variable %s is empty", i, variable)
			}
		}
		if s.Secret = strings.TrimSpace(c.getenv(m.SecretEnv)); m.ResultsSecretEnv != "" {
			s.ResultsKey = strings.TrimSpace(c.getenv(m.ResultsSecretEnv))
		}
		for _, r := range m.Restrictions {
			s.Hidden[c.level(r.Level)] = append(s.Hidden[c.level(r.Level)], r.Apps...)
		}
		connectors = append(connectors, mdm.New(s))
	}
	return connectors, nil
}
