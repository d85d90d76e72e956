package io.github.bubblemap.core;

/** What someone gave to prove that they are the owner. */
public enum Credential {
  /** The screen lock's PIN, pattern or password. */
  PASSCODE,
  /** A fingerprint or a face. */
  BIOMETRIC
}
