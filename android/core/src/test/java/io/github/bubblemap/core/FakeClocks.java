package io.github.bubblemap.core;

/** Clocks that move only when they are told to. The two from boot start far apart. */
final class FakeClocks implements Clocks {
  long unix;
  long elapsed = 5_000_000;
  long uptime = 70_000;

  FakeClocks(long unix) {
    this.unix = unix;
  }

  void pass(long millis) {
    sleep(millis);
    uptime += millis;
  }

  void sleep(long millis) {
    unix += millis;
    elapsed += millis;
  }

  @Override
  public long unixMillis() {
    return unix;
  }

  @Override
  public long elapsedNanos() {
    return elapsed * 1_000_000;
  }

  @Override
  public long uptimeMillis() {
    return uptime;
  }

  @Override
  public int utcOffsetMinutes() {
    return 0;
  }
}
