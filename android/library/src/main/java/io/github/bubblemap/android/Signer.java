package io.github.bubblemap.android;

import android.content.Context;
import android.content.pm.PackageManager;

/**
 * The key that a package must be signed with. A name alone proves nothing, since anyone can install a package under a
 * name that is free. It is shared with the agent, and is not for apps.
 */
public final class Signer {
  private final byte[] digest = new byte[32];

  /** Takes the certificate's SHA-256 in hexadecimal, as apksigner prints it, or with colons, as keytool does. */
  public Signer(String sha256) {
    String hex = sha256 == null ? "" : sha256.trim().replace(":", "");
    if (!hex.matches("\\p{XDigit}{64}")) {
      throw new IllegalArgumentException("a certificate's SHA-256 has 64 hexadecimal digits: see apksigner verify --print-certs");
    }
    for (int i = 0; i < digest.length; i++) {
      digest[i] = (byte) Integer.parseInt(hex.substring(2 * i, 2 * i + 2), 16);
    }
  }

  /** Reports whether the package is installed and has this key, or one that was rotated from it. */
  public boolean hasSigned(Context context, String packageName) {
    return context.getPackageManager().hasSigningCertificate(packageName, digest, PackageManager.CERT_INPUT_SHA256);
  }
}
