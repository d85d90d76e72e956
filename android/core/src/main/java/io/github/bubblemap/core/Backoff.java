package io.github.bubblemap.core;

import java.util.concurrent.ThreadLocalRandom;

/** When a kind of request may next be made. */
final class Backoff {
  private static final long FIRST_MILLIS = 1000;
  private static final long LONGEST_MILLIS = 15_000;
  private static final long LONGEST_ASKED_MILLIS = 3_600_000;

  private final Clocks clocks;
  private long pause;
  private long ownUntil;
  private long askedUntil;

  Backoff(Clocks clocks) {
    this.clocks = clocks;
  }

  synchronized boolean allows() {
    long now = Timeline.elapsedMillis(clocks);
    return now >= ownUntil && now >= askedUntil;
  }

  /** Waits longer after each failure, at random so that a fleet does not return all at once. */
  synchronized void fail(long askedMillis) {
    long now = Timeline.elapsedMillis(clocks);
    pause = Math.min(Math.max(2 * pause, FIRST_MILLIS), LONGEST_MILLIS);
    ownUntil = now + ThreadLocalRandom.current().nextLong(pause / 2, pause);
    askedUntil = now + Math.min(askedMillis, LONGEST_ASKED_MILLIS);
  }

  /** Forgets the failures. A wait that the service asked for stands. */
  synchronized void reset() {
    pause = 0;
    ownUntil = 0;
  }
}
