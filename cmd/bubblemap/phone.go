package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"
	"net/url"
	"os"
	"strings"

	"github.com/skip2/go-qrcode"
	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/event"
	"github.com/bubblemap/bubblemap/internal/admin/operate"
	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/app/service"
	"github.com/bubblemap/bubblemap/internal/intake/token"
)

// trialCycles is five minutes of use. It gives a weaker model than the default.
const trialCycles = 20

func newPhoneCommand() *cobra.Command {
	const everywhere = ":8443"
	var address string
	var agent bool
	cmd := &cobra.Command{
		Use:   "phone",
		Short: "Try it on yourself, with a phone's browser or the Android agent",
		Long: `Start a service for a trial, and print a QR code for a phone on the same network.
The page there learns you in about five minutes of scrolling. Then hand the phone
to a friend, and watch it lock.

With --agent, the code sets up the Android agent instead. Its token may report
passcodes, so let nobody else see it.

The phone's port is open to the network, over HTTPS, and takes only the token in
the code. Everything is deleted at Ctrl-C.`,
		Args: cobra.NoArgs,
		RunE: withClient(func(cmd *cobra.Command, _ []string, c *service.Client) error {
			if err := isolate(cmd, c.Config); err != nil {
				return err
			}
			defer os.RemoveAll(c.Config.DataDir)
			if c.Config.Ingest == config.Off {
				c.Config.Ingest = everywhere
			}
			if n := &c.Config.Enrol.Cycles; *n == config.Defaults().Enrol.Cycles {
				n.Multisensor, n.SilentSense, n.Touchalytics = trialCycles, trialCycles, trialCycles
			}
			return withService(cmd, c.Config, func(ctx context.Context, s *service.Service) error {
				o, grant, address := s.Operator.As("trial"), token.Grant{User: "you", Device: "phone"}, cmp.Or(address, s.Devices.URL)
				var err error
				if agent {
					err = issueAgentToken(cmd, o, grant, address, s.Devices.PublicKey)
				} else {
					err = issuePageToken(cmd, o, grant, address)
					note(cmd, "To set up the Android agent instead, run this again with --agent.")
				}
				if err != nil {
					return err
				}
				fmt.Fprintf(cmd.OutOrStdout(), "Watch the scores at %s/#user=you&device=phone\n", s.Operators.URL)
				<-ctx.Done()
				return nil
			})
		}),
	}
	addListenFlags(cmd, &config.Config{NATSListen: anyPort, HTTP: anyPort, Ingest: everywhere})
	cmd.Flags().StringVar(&address, "url", "", "the `URL` at which the phone reaches this machine, if the one printed is wrong")
	cmd.Flags().BoolVar(&agent, "agent", false, "print a link that sets up the Android agent, in place of the page's")
	return cmd
}

// issuePageToken issues a token for the phone page, and prints how to get there.
func issuePageToken(cmd *cobra.Command, o operate.Operator, grant token.Grant, address string) error {
	if address == "" {
		return errors.New("give --url, the address at which the phone reaches the service")
	}
	n, err := rand.Int(rand.Reader, big.NewInt(1e6))
	if err != nil {
		return err
	}
	passcode := fmt.Sprintf("%06d", n)
	text, _, err := o.IssueToken(cmd.Context(), grant, passcode)
	if err != nil {
		return err
	}
	return printLink(cmd, strings.TrimSuffix(address, "/")+"/phone/#"+text, "The passcode is "+passcode+"\n"+
		"Browsers give motion only over HTTPS. Unless tls.cert is set, the phone will warn of the certificate: go on past that.")
}

// issueAgentToken issues a token for the Android agent, and prints the link that sets it
// up. The link pins the listener's key, unless that is nil because it has no TLS.
func issueAgentToken(cmd *cobra.Command, o operate.Operator, grant token.Grant, address string, publicKey []byte) error {
	grant.Credentials = true
	text, _, err := o.IssueToken(cmd.Context(), grant, "")
	if err != nil {
		return err
	}
	link := fmt.Sprintf("bubblemap://setup?url=%s&token=%s&user=%s&device=%s",
		url.QueryEscape(strings.TrimSuffix(address, "/")), text, event.Escape(grant.User), event.Escape(grant.Device))
	if publicKey != nil {
		pin := sha256.Sum256(publicKey)
		link += "&pin=" + base64.RawURLEncoding.EncodeToString(pin[:])
	}
	return printLink(cmd, link, "Install the agent first. Whoever has this link can unlock the phone, so let nobody else see it.")
}

// printLink prints a link as a QR code and as text, and then some advice.
func printLink(cmd *cobra.Command, link, advice string) error {
	code, err := qrcode.New(link, qrcode.Low)
	if err != nil {
		return err
	}
	out, picture := cmd.OutOrStdout(), code.ToSmallString(false)
	if isTerminal(out) { // white on black, whatever the terminal's own colours
		picture = "\x1b[97;40m" + strings.ReplaceAll(picture, "\n", "\x1b[0m\n\x1b[97;40m") + "\x1b[0m"
	}
	_, err = fmt.Fprintf(out, "%s\nOpen %s\n%s\n", picture, link, advice)
	return err
}
