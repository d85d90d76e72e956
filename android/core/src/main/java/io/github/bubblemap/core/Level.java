package io.github.bubblemap.core;

import java.util.Objects;

/** A privilege level. 1 is full access, and the last is a lock. */
public final class Level {
  /** The level of a device that has not yet heard from the service. */
  public static final Level FULL = new Level(1, 4, "full");

  public final int number;

  /** How many levels there are. */
  public final int count;

  public final String name;

  /** Makes level {@code number} of {@code count}. */
  public Level(int number, int count, String name) {
    this.number = number;
    this.count = count;
    this.name = name;
  }

  /** Reports whether this is the lock. */
  public boolean isLocked() {
    return number >= count;
  }

  /** Reports whether this is the level above the lock, at which to ask for a credential. */
  public boolean needsPrompt() {
    return number == count - 1;
  }

  @Override
  public boolean equals(Object other) {
    if (!(other instanceof Level)) {
      return false;
    }
    Level that = (Level) other;
    return number == that.number && count == that.count && name.equals(that.name);
  }

  @Override
  public int hashCode() {
    return Objects.hash(number, count, name);
  }

  @Override
  public String toString() {
    return number + " (" + name + ")";
  }
}
