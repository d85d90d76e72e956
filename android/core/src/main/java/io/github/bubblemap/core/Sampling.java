package io.github.bubblemap.core;

/** The service's advice on when to run the motion sensors. */
final class Sampling {
  static final Sampling FULL = new Sampling(1, 1, 0);

  final long validMillis;
  private final long cycleMillis;
  private final long onMillis;

  Sampling(long cycleMillis, long onMillis, long validMillis) {
    this.cycleMillis = cycleMillis;
    this.onMillis = onMillis;
    this.validMillis = validMillis;
  }

  boolean isThin() {
    return onMillis < cycleMillis;
  }

  boolean wantsMotionAt(long unixMillis) {
    return Math.floorMod(unixMillis, cycleMillis) < onMillis;
  }
}
