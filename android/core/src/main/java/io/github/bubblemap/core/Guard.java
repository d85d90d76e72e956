package io.github.bubblemap.core;

import java.io.IOException;

/**
 * Decides the level to enforce, when to lock, and how much to sample. It does no I/O. Times are
 * elapsed milliseconds, so setting the phone's clock changes nothing here.
 */
final class Guard {
  /** How long the service is given to act on a credential that it has taken. */
  static final long VERDICT_MILLIS = 15_000;

  /** The time from an unlock to a lock, in which its credential is reported, and between locks. */
  static final long RELOCK_MILLIS = 3000;

  /** Offline use is saved in steps so long that a phone which uploads need never write one. */
  private static final long SAVE_MILLIS = 30_000;

  private final Clocks clocks;
  private final Saved saved;
  private final long offlineLimit;

  private Status status;
  private long adviceUntil;
  private boolean inUse;
  private long nextLock;

  /** A correct credential that the service has yet to judge, or null. */
  private Credential vouched;

  private long vouchedUntil;
  private boolean credentialWaits;

  /** The use since the service was last reached, and the uptime up to which it is counted. */
  private long offlineUse;

  private long counted;

  Guard(Clocks clocks, Saved saved, long offlineLimit) {
    this.clocks = clocks;
    this.saved = saved;
    this.offlineLimit = offlineLimit;
    offlineUse = saved.number("offlineUse");
    String credential = saved.get("vouched");
    vouched = credential.isEmpty() ? null : Credential.valueOf(credential);
    vouchedUntil = now() + VERDICT_MILLIS;
    try {
      status = new Status(Json.parse(saved.get("status")));
    } catch (IOException e) {
      status = null; // the service has not been heard yet
    }
  }

  synchronized void hear(Status next, String text) {
    boolean judged = status != null && !next.sequence.equals(status.sequence) && !credentialWaits;
    if (judged && next.level.number == 1) {
      vouch(null);
    }
    if (next.level.number == 1) {
      saved.set("topName", next.level.name);
    }
    status = next;
    adviceUntil = now() + next.sampling.validMillis;
    saved.set("status", text.replaceFirst("\"now\": ?[0-9]+", "\"now\":0"));
  }

  /** Notes that the service has all the data that it could judge. */
  synchronized void reached() {
    restartOfflineUse();
  }

  synchronized void screen(boolean unlocked) {
    countUse();
    if (unlocked && !inUse) {
      nextLock = now() + RELOCK_MILLIS;
    }
    if (!unlocked && inUse && isOfflineTooLong()) {
      restartOfflineUse();
    }
    inUse = unlocked;
  }

  synchronized void credential(Credential kind, boolean ok) {
    if (ok) {
      vouch(vouched == Credential.PASSCODE ? vouched : kind);
      credentialWaits(true);
      restartOfflineUse();
    } else if (kind == Credential.PASSCODE) {
      adviceUntil = 0;
    }
  }

  /** Says whether a credential has yet to reach the service. */
  synchronized void credentialWaits(boolean waits) {
    if (waits || credentialWaits) {
      vouchedUntil = now() + VERDICT_MILLIS;
    } else if (now() >= vouchedUntil) {
      vouch(null);
    }
    credentialWaits = waits;
  }

  /** Returns the service's level, or the top while a credential that should give it is on its way. */
  synchronized Level level() {
    if (status == null) {
      return Level.FULL;
    }
    boolean opens = vouched == Credential.PASSCODE || vouched != null && !status.level.isLocked();
    if (status.enforce && (!opens || status.needsOperator)) {
      return status.level;
    }
    String name = saved.get("topName");
    return new Level(1, status.level.count, name.isEmpty() ? Level.FULL.name : name);
  }

  /** Returns why to lock the screen now, or null. */
  synchronized LockReason takeLock() {
    countUse();
    boolean locked = level().isLocked();
    if (!inUse || now() < nextLock || !locked && !isOfflineTooLong()) {
      return null;
    }
    nextLock = now() + RELOCK_MILLIS;
    return locked ? LockReason.LEVEL : LockReason.OFFLINE;
  }

  synchronized Sampling sampling() {
    return status != null && now() < adviceUntil ? status.sampling : Sampling.FULL;
  }

  /** Returns the latest status, or null. */
  synchronized Status status() {
    return status;
  }

  synchronized boolean isInUse() {
    return inUse;
  }

  private boolean isOfflineTooLong() {
    return offlineLimit > 0 && offlineUse >= offlineLimit && status != null && status.enforce;
  }

  private void countUse() {
    long uptime = clocks.uptimeMillis();
    offlineUse += inUse ? uptime - counted : 0;
    counted = uptime;
    saved.set("offlineUse", offlineUse / SAVE_MILLIS * SAVE_MILLIS);
  }

  private void restartOfflineUse() {
    offlineUse = 0;
    counted = clocks.uptimeMillis();
  }

  private void vouch(Credential kind) {
    vouched = kind;
    saved.set("vouched", kind == null ? "" : kind.name());
  }

  private long now() {
    return Timeline.elapsedMillis(clocks);
  }
}
