package io.github.bubblemap.core;

/**
 * Turns the two clocks that count from boot into Unix time. Each difference is kept until it has
 * really changed, so that reading the clocks adds no jitter to the samples.
 */
final class Timeline {
  private static final long MOVE_MILLIS = 250;
  private static final long SLEEP_MILLIS = 20;

  private final Clocks clocks;

  /** The Unix time of the boot. */
  private long boot;

  /** The time in deep sleep since the boot. */
  private long slept;

  Timeline(Clocks clocks) {
    this.clocks = clocks;
    boot = clocks.unixMillis() - elapsedMillis(clocks);
    slept = elapsedMillis(clocks) - clocks.uptimeMillis();
  }

  /** Takes the differences again, and returns by how much the Unix clock was set, or 0. */
  long renew() {
    long elapsed = elapsedMillis(clocks);
    long moved = clocks.unixMillis() - elapsed - boot;
    long asleep = elapsed - clocks.uptimeMillis();
    if (elapsedMillis(clocks) - elapsed > SLEEP_MILLIS / 2) {
      return 0; // the thread was held up between the readings
    }
    if (Math.abs(asleep - slept) > SLEEP_MILLIS) {
      slept = asleep;
    }
    if (Math.abs(moved) <= MOVE_MILLIS) {
      return 0;
    }
    boot += moved;
    return moved;
  }

  long now() {
    return boot + elapsedMillis(clocks);
  }

  long ofElapsedNanos(long nanos) {
    return boot + nanos / 1_000_000;
  }

  long ofUptimeMillis(long millis) {
    return boot + slept + millis;
  }

  /** Returns the time by which every wait is measured, since nobody can set it. */
  static long elapsedMillis(Clocks clocks) {
    return clocks.elapsedNanos() / 1_000_000;
  }
}
