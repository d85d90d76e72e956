package io.github.bubblemap.core;

import java.io.IOException;

/** Keeps the token that enrolment gave, where no backup or other app can read it. */
public interface TokenStore {
  /** Returns the token, or null if there is none. After an exception it is asked again. */
  String load() throws IOException;

  /** Replaces the token, durably. After an exception the enrolment is repeated. */
  void save(String token) throws IOException;
}
