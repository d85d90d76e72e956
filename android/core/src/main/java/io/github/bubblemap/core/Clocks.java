package io.github.bubblemap.core;

/** The phone's clocks. Any thread may read them. */
public interface Clocks {
  /** Returns {@code System.currentTimeMillis()}, which anyone may set. */
  long unixMillis();

  /** Returns {@code SystemClock.elapsedRealtimeNanos()}, by which sensors are dated. */
  long elapsedNanos();

  /** Returns {@code SystemClock.uptimeMillis()}, which dates touches and stops in deep sleep. */
  long uptimeMillis();

  /** Returns the minutes by which local time is ahead of UTC. */
  int utcOffsetMinutes();
}
