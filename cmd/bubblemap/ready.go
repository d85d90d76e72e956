package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/bubblemap/bubblemap/internal/app/config"
	"github.com/bubblemap/bubblemap/internal/app/service"
	"github.com/bubblemap/bubblemap/internal/infra/wait"
)

func newReadyCommand() *cobra.Command {
	var timeout time.Duration
	cmd := &cobra.Command{
		Use:   "ready",
		Short: "Exit with 0 if the worker on this machine is ready",
		Long:  "Ask /readyz at the address in the setting http, for scripts and for a container's health check.",
		Args:  cobra.NoArgs,
		RunE: withClient(func(cmd *cobra.Command, _ []string, c *service.Client) error {
			for began := time.Now(); ; {
				if err := probe(c.Config); err == nil || time.Since(began) >= timeout || !wait.For(cmd.Context(), 100*time.Millisecond) {
					return err
				}
			}
		}),
	}
	cmd.Flags().String("http", config.Defaults().HTTP, "the worker's `address`")
	cmd.Flags().DurationVar(&timeout, "wait", 0, "how long to go on asking")
	return cmd
}

func probe(c *config.Config) error {
	host, port, err := net.SplitHostPort(c.HTTP)
	if err != nil {
		return errors.New("http is off, so there is nothing to ask")
	}
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	scheme := "http"
	if c.SecureHTTP() {
		scheme = "https"
	}
	// The certificate is not for this address, and nothing secret is sent.
	client := http.Client{Timeout: 5 * time.Second, Transport: &http.Transport{TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}}
	response, err := client.Get(scheme + "://" + net.JoinHostPort(host, port) + "/readyz")
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(io.LimitReader(response.Body, 4096)); response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s", body)
	}
	return nil
}
