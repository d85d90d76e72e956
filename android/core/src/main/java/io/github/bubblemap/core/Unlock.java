package io.github.bubblemap.core;

/**
 * What is known of one unlock of the screen, or one answered prompt. Set what this version of
 * Android can tell, and leave the rest false.
 */
public final class Unlock {
  /** {@code KeyguardManager.isDeviceSecure()}. Without a screen lock, an unlock proves nothing. */
  public boolean deviceSecure;

  /**
   * Android said that the passcode was just given: by {@code onPasswordSucceeded}, by a prompt's
   * result, or by a time of last authentication that has advanced.
   */
  public boolean passcodeSeen;

  /** Android said the same of a biometric. */
  public boolean biometricSeen;

  /** This is the first unlock after a {@code lockNow} that succeeded, or after a boot. */
  public boolean passcodeRequired;

  /** A prompt was answered that takes either credential, and does not say which it was. */
  public boolean promptAnswered;

  /**
   * Returns the strongest credential that this is sure to be, or null. An unlock of which nothing
   * more is known may be Smart Lock's, and so is no credential.
   */
  public Credential credential() {
    if (!deviceSecure) {
      return null;
    }
    if (passcodeSeen || passcodeRequired && !biometricSeen) {
      return Credential.PASSCODE;
    }
    return biometricSeen || promptAnswered ? Credential.BIOMETRIC : null;
  }
}
