package io.github.bubblemap.android;

import android.os.Handler;
import android.os.Looper;
import android.os.Message;
import android.util.Log;
import io.github.bubblemap.core.Level;
import io.github.bubblemap.core.Listener;
import io.github.bubblemap.core.LockReason;

/** Moves a client's calls to the main thread, and logs its problems. It is shared with the agent, and is not for apps. */
public abstract class MainThreadListener implements Listener {
  private final Handler main = new Handler(Looper.getMainLooper()) {
    @Override
    public void handleMessage(Message message) {
      if (isCurrent()) {
        deliver(message.obj);
      }
    }
  };

  /** Reports whether calls are still wanted. One may be on its way when its client is closed. */
  protected abstract boolean isCurrent();

  protected abstract void level(Level level);

  protected abstract void lock(LockReason reason);

  protected abstract void motionWanted(boolean wanted);

  protected abstract void problem(String problem);

  @Override
  public final void onLevel(Level level) {
    main.obtainMessage(0, level).sendToTarget();
  }

  @Override
  public final void onLock(LockReason reason) {
    main.obtainMessage(0, reason).sendToTarget();
  }

  @Override
  public final void onMotionWanted(boolean wanted) {
    main.obtainMessage(0, wanted).sendToTarget();
  }

  @Override
  public final void onProblem(String problem) {
    Log.w(BubbleMap.TAG, problem);
    main.obtainMessage(0, problem).sendToTarget();
  }

  private void deliver(Object value) {
    if (value instanceof Level) {
      level((Level) value);
    } else if (value instanceof LockReason) {
      lock((LockReason) value);
    } else if (value instanceof Boolean) {
      motionWanted((Boolean) value);
    } else {
      problem((String) value);
    }
  }
}
