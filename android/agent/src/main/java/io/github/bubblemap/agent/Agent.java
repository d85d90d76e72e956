package io.github.bubblemap.agent;

import android.app.Application;
import android.app.admin.DevicePolicyManager;
import android.content.BroadcastReceiver;
import android.content.Context;
import android.content.Intent;
import android.content.IntentFilter;
import android.os.Handler;
import android.os.Looper;
import android.text.format.DateUtils;
import android.util.Log;
import io.github.bubblemap.android.BubbleMap;
import io.github.bubblemap.core.Level;
import java.io.IOException;

/** The agent's process. It keeps one {@link Protection} running for the set-up that is in force. */
public final class Agent extends Application {
  private static final long REFRESH_MILLIS = 60_000;

  SetupStore setups;
  Notifications notifications;

  /** Null while there is no set-up. The provider reads it from another thread. */
  volatile Protection protection;

  /** False until the set-up has first been read. */
  volatile boolean ready;

  /** The latest problem, with its time, for the owner's screen. */
  String problem = "";

  private boolean remembered;
  private final Handler main = new Handler(Looper.getMainLooper());
  private final Runnable refreshLater = new Runnable() {
    @Override
    public void run() {
      refresh();
    }
  };

  static Agent of(Context context) {
    return (Agent) context.getApplicationContext();
  }

  @Override
  public void onCreate() {
    super.onCreate();
    setups = new SetupStore(this);
    notifications = new Notifications(this);
    IntentFilter changes = new IntentFilter(Intent.ACTION_APPLICATION_RESTRICTIONS_CHANGED);
    changes.addAction(DevicePolicyManager.ACTION_APPLICATION_DELEGATION_SCOPES_CHANGED);
    registerReceiver(new BroadcastReceiver() {
      @Override
      public void onReceive(Context context, Intent intent) {
        refresh();
      }
    }, changes);
    refresh();
    AgentService.start(this);
  }

  /** Takes up any change of the set-up or of a permission, and tries again whatever has failed. */
  void refresh() {
    main.removeCallbacks(refreshLater);
    main.postDelayed(refreshLater, REFRESH_MILLIS);
    try {
      adopt(chooseSetup());
    } catch (IOException e) {
      report(getString(R.string.bad_setup, e.getMessage()));
    }
    if (protection != null) {
      protection.refresh();
    } else if (ready) {
      new AppSuspension(this, null).apply(Level.FULL);
    }
    notifications.showStatus();
  }

  void report(String text) {
    Log.w(BubbleMap.TAG, text);
    showProblem(text);
  }

  void showProblem(String text) {
    int when = DateUtils.FORMAT_SHOW_DATE | DateUtils.FORMAT_SHOW_TIME | DateUtils.FORMAT_ABBREV_MONTH;
    problem = getString(R.string.problem, DateUtils.formatDateTime(this, System.currentTimeMillis(), when), text);
  }

  private Setup chooseSetup() throws IOException {
    try {
      return setups.wanted();
    } catch (IllegalArgumentException e) {
      report(getString(R.string.bad_setup, e.getMessage()));
      return setups.remembered();
    }
  }

  private void adopt(Setup next) throws IOException {
    Protection old = protection;
    boolean same = old == null ? next == null && ready : next != null && next.source.equals(old.setup.source);
    if (!same) {
      if (old != null) {
        old.close();
      }
      protection = next == null ? null : new Protection(this, next);
      ready = true;
      remembered = false;
    }
    if (!remembered) {
      setups.remember(next);
      remembered = true;
    }
  }
}
