package io.github.bubblemap.android;

import android.app.Activity;
import android.app.Application;
import android.os.Bundle;
import java.util.Collections;
import java.util.Set;
import java.util.WeakHashMap;

/** Follows an app's activities: it takes their touches, and says whether any is on the screen. */
abstract class Activities implements Application.ActivityLifecycleCallbacks, TouchCapture.Sink {
  private final Set<Activity> captured = Collections.newSetFromMap(new WeakHashMap<Activity, Boolean>());
  private final Set<Activity> visible = Collections.newSetFromMap(new WeakHashMap<Activity, Boolean>());

  abstract void onInFront(boolean inFront);

  @Override
  public void onActivityStarted(Activity activity) {
    // By now the activity has set up its own callback, as AppCompat does in onCreate.
    if (captured.add(activity)) {
      TouchCapture.install(activity.getWindow(), this);
    }
    if (visible.add(activity) && visible.size() == 1) {
      onInFront(true);
    }
  }

  @Override
  public void onActivityResumed(Activity activity) {
    onActivityStarted(activity);
  }

  @Override
  public void onActivityStopped(Activity activity) {
    if (visible.remove(activity) && visible.isEmpty()) {
      onInFront(false);
    }
  }

  @Override
  public void onActivityCreated(Activity activity, Bundle state) {}

  @Override
  public void onActivityPaused(Activity activity) {}

  @Override
  public void onActivitySaveInstanceState(Activity activity, Bundle state) {}

  @Override
  public void onActivityDestroyed(Activity activity) {}
}
