package io.github.bubblemap.android;

import android.os.SystemClock;
import io.github.bubblemap.core.Clocks;
import java.util.TimeZone;

/** The phone's clocks. It is shared with the agent, and is not for apps. */
public final class AndroidClocks implements Clocks {
  @Override
  public long unixMillis() {
    return System.currentTimeMillis();
  }

  @Override
  public long elapsedNanos() {
    return SystemClock.elapsedRealtimeNanos();
  }

  @Override
  public long uptimeMillis() {
    return SystemClock.uptimeMillis();
  }

  @Override
  public int utcOffsetMinutes() {
    return TimeZone.getDefault().getOffset(unixMillis()) / 60_000;
  }
}
