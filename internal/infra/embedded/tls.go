package embedded

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"
)

// TLS returns a server's settings from a certificate and its key. If none is
// named, it is one that signs itself, kept in the data folder so that a phone
// need accept it only once.
func TLS(certFile, keyFile, dataDir string) (*tls.Config, error) {
	own := certFile == ""
	if own {
		certFile, keyFile = filepath.Join(dataDir, "tls.crt"), filepath.Join(dataDir, "tls.key")
	}
	pair, err := tls.LoadX509KeyPair(certFile, keyFile)
	if own && (err != nil || time.Until(pair.Leaf.NotAfter) < 30*24*time.Hour || pair.Leaf.VerifyHostname(addresses()[0].String()) != nil) {
		if err = selfSign(certFile, keyFile); err == nil {
			pair, err = tls.LoadX509KeyPair(certFile, keyFile)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("tls: %w", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}, nil
}

func selfSign(certFile, keyFile string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "BubbleMap"}, DNSNames: []string{"localhost"}, IPAddresses: addresses(),
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().AddDate(1, 0, 0),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	cert, certErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, keyErr := x509.MarshalPKCS8PrivateKey(key)
	if err := errors.Join(certErr, keyErr, os.MkdirAll(filepath.Dir(certFile), 0o700)); err != nil {
		return err
	}
	return errors.Join(os.WriteFile(keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600),
		os.WriteFile(certFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), 0o600))
}

// addresses returns this machine's, the likeliest to be on a phone's network first.
func addresses() (ips []net.IP) {
	all, _ := net.InterfaceAddrs()
	for _, a := range all {
		if network, ok := a.(*net.IPNet); ok && network.IP.To4() != nil && network.IP.IsGlobalUnicast() {
			ips = append(ips, network.IP.To4())
		}
	}
	rank := map[byte]int{192: -2, 10: -1} // 172 is usually a container bridge
	slices.SortStableFunc(ips, func(a, b net.IP) int { return rank[a[0]] - rank[b[0]] })
	return append(ips, net.IPv4(127, 0, 0, 1))
}

// Reachable returns the host and port by which others can reach a listener.
func Reachable(listening net.Addr) string {
	if a, ok := listening.(*net.TCPAddr); ok && a.IP.IsUnspecified() {
		return net.JoinHostPort(addresses()[0].String(), strconv.Itoa(a.Port))
	}
	return listening.String()
}
