package io.github.bubblemap.agent;

import android.app.Service;
import android.content.Context;
import android.content.Intent;
import android.os.IBinder;

/** Keeps the process alive and in the foreground, without which Android gives it no motion. */
public final class AgentService extends Service {
  static void start(Context context) {
    try {
      context.startForegroundService(new Intent(context, AgentService.class));
    } catch (IllegalStateException e) {
      // From Android 12, unless the app is in front, exempt from battery optimisation or answering the boot.
      Agent.of(context).report(context.getString(R.string.cannot_start));
    }
  }

  @Override
  public int onStartCommand(Intent intent, int flags, int id) {
    try {
      startForeground(Notifications.STATUS, Agent.of(this).notifications.status());
    } catch (IllegalStateException e) {
      Agent.of(this).report(getString(R.string.cannot_start));
      stopSelf();
    }
    return START_STICKY;
  }

  @Override
  public IBinder onBind(Intent intent) {
    return null;
  }
}
