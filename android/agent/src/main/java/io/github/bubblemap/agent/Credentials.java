package io.github.bubblemap.agent;

import android.app.KeyguardManager;
import android.content.Context;
import android.os.PowerManager;
import android.os.SystemClock;
import io.github.bubblemap.core.Client;
import io.github.bubblemap.core.Credential;
import io.github.bubblemap.core.Unlock;

/** Reports passcodes and biometrics. Android may tell of one in up to three ways, and it is reported once. */
final class Credentials {
  private static final long UPLOAD_MILLIS = 10_000;

  private final Context context;
  private final Client client;
  private final PowerManager.WakeLock awake;

  /** Only the passcode ends a lock by lockNow. */
  private boolean lockedByAgent;

  /** The latest correct credential, if nothing has called for another since, and its elapsed time. */
  private Credential reported;
  private long reportedAt;

  Credentials(Context context, Client client) {
    this.context = context;
    this.client = client;
    awake = context.getSystemService(PowerManager.class).newWakeLock(PowerManager.PARTIAL_WAKE_LOCK, "bubblemap:upload");
    awake.setReferenceCounted(false);
  }

  void onLockedByAgent() {
    lockedByAgent = true;
    reported = null;
  }

  void onUnlock() {
    Unlock unlock = new Unlock();
    unlock.deviceSecure = context.getSystemService(KeyguardManager.class).isDeviceSecure();
    unlock.passcodeRequired = lockedByAgent;
    lockedByAgent = false;
    if (unlock.deviceSecure) {
      RecentAuthentication.describe(context, unlock);
    }
    onCorrect(unlock.credential());
  }

  /** Takes null for an unlock or a prompt that proved nothing. */
  void onCorrect(Credential kind) {
    long now = SystemClock.elapsedRealtime();
    boolean repeat = now - reportedAt <= RecentAuthentication.RECENT_MILLIS && (reported == kind || reported == Credential.PASSCODE);
    if (kind != null && !repeat) {
      reported = kind;
      reportedAt = now;
      client.credential(kind, true);
    }
  }

  void onWrongPasscode() {
    reported = null;
    stayAwakeToUpload();
    client.credential(Credential.PASSCODE, false);
  }

  /** Keeps the processor running until what was just reported has left, though the screen goes off. */
  void stayAwakeToUpload() {
    awake.acquire(UPLOAD_MILLIS);
  }
}
