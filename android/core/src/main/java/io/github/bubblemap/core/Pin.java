package io.github.bubblemap.core;

import java.security.GeneralSecurityException;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.security.cert.X509Certificate;
import javax.net.ssl.HostnameVerifier;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLPeerUnverifiedException;
import javax.net.ssl.SSLSession;
import javax.net.ssl.SSLSocketFactory;
import javax.net.ssl.TrustManager;
import javax.net.ssl.X509TrustManager;

/** Trusts the one server that holds a key, whatever its certificate's issuer, names and dates. */
final class Pin implements X509TrustManager, HostnameVerifier {
  private final String digest;

  Pin(String digest) {
    this.digest = digest;
  }

  SSLSocketFactory sockets() {
    try {
      SSLContext context = SSLContext.getInstance("TLS");
      context.init(null, new TrustManager[] {this}, null);
      return context.getSocketFactory();
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every Java has TLS", e);
    }
  }

  @Override
  public void checkServerTrusted(X509Certificate[] chain, String type) throws CertificateException {
    if (!matches(chain)) {
      throw new CertificateException("the server's key is not the one in the set-up link");
    }
  }

  @Override
  public void checkClientTrusted(X509Certificate[] chain, String type) throws CertificateException {
    throw new CertificateException("no client is trusted");
  }

  @Override
  public X509Certificate[] getAcceptedIssuers() {
    return new X509Certificate[0];
  }

  @Override
  public boolean verify(String host, SSLSession session) {
    try {
      return matches(session.getPeerCertificates());
    } catch (SSLPeerUnverifiedException e) {
      return false;
    }
  }

  /** Only the first certificate counts, since the handshake proves no other's key. */
  private boolean matches(Certificate[] chain) {
    return chain.length > 0 && digest.equals(Hashes.sha256(chain[0].getPublicKey().getEncoded()));
  }
}
