package io.github.bubblemap.android;

import android.graphics.Rect;
import android.view.MotionEvent;
import android.view.Window;
import io.github.bubblemap.core.Touch;
import io.github.bubblemap.core.TouchAction;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Copies a window's touches on their way to the app. A gesture is cancelled as soon as a finger is in a secret area. */
final class TouchCapture implements InvocationHandler {
  interface Sink {
    void accept(Touch touch);
  }

  private final Window window;
  private final Window.Callback next;
  private final Sink sink;

  /** The latest touch that was copied of each finger that is down. */
  private final Map<Integer, Touch> fingers = new HashMap<>();

  private List<Rect> secretAreas = Collections.emptyList();
  private boolean copying;

  private TouchCapture(Window window, Sink sink) {
    this.window = window;
    this.next = window.getCallback();
    this.sink = sink;
  }

  /** A proxy passes on the methods that later versions of Android add to the callback, too. */
  static void install(Window window, Sink sink) {
    Class<?>[] types = {Window.Callback.class};
    window.setCallback((Window.Callback) Proxy.newProxyInstance(TouchCapture.class.getClassLoader(), types, new TouchCapture(window, sink)));
  }

  @Override
  public Object invoke(Object proxy, Method method, Object[] args) throws Throwable {
    if ("dispatchTouchEvent".equals(method.getName())) {
      copy((MotionEvent) args[0]);
    }
    try {
      return method.invoke(next, args);
    } catch (InvocationTargetException e) {
      throw e.getCause();
    }
  }

  private void copy(MotionEvent event) {
    int action = event.getActionMasked();
    if (action == MotionEvent.ACTION_DOWN) {
      cancel(event);
      copying = event.getToolType(0) == MotionEvent.TOOL_TYPE_FINGER;
    }
    if (!copying) {
      return;
    }
    boolean down = action == MotionEvent.ACTION_DOWN || action == MotionEvent.ACTION_POINTER_DOWN;
    if (down) {
      secretAreas = SecretViews.areas(window.getDecorView());
    }
    if (action == MotionEvent.ACTION_CANCEL || isSecret(event)) {
      cancel(event);
    } else if (action == MotionEvent.ACTION_MOVE) {
      for (int step = 0; step <= event.getHistorySize(); step++) {
        for (int index = 0; index < event.getPointerCount(); index++) {
          send(event, index, step, TouchAction.MOVE);
        }
      }
    } else if (down || action == MotionEvent.ACTION_UP || action == MotionEvent.ACTION_POINTER_UP) {
      send(event, event.getActionIndex(), event.getHistorySize(), down ? TouchAction.DOWN : TouchAction.UP);
    }
  }

  private boolean isSecret(MotionEvent event) {
    for (Rect area : secretAreas) {
      for (int step = 0; step <= event.getHistorySize(); step++) {
        for (int index = 0; index < event.getPointerCount(); index++) {
          MotionEvent.PointerCoords at = coordinates(event, index, step);
          if (area.contains((int) at.x, (int) at.y)) {
            return true;
          }
        }
      }
    }
    return false;
  }

  /** Ends each stroke where it was last seen, and copies no more of this gesture. */
  private void cancel(MotionEvent event) {
    for (Touch touch : fingers.values()) {
      touch.action = TouchAction.CANCEL;
      touch.uptimeMillis = event.getEventTime();
      sink.accept(touch);
    }
    fingers.clear();
    copying = false;
  }

  private void send(MotionEvent event, int index, int step, TouchAction action) {
    MotionEvent.PointerCoords at = coordinates(event, index, step);
    Touch touch = new Touch();
    touch.uptimeMillis = step < event.getHistorySize() ? event.getHistoricalEventTime(step) : event.getEventTime();
    touch.action = action;
    touch.pointer = event.getPointerId(index);
    // From the window's coordinates to the screen's, which differ in a split screen.
    touch.x = at.x + event.getRawX() - event.getX();
    touch.y = at.y + event.getRawY() - event.getY();
    touch.pressure = at.pressure;
    touch.size = at.size;
    touch.dpi = window.getContext().getResources().getDisplayMetrics().xdpi;
    if (action == TouchAction.UP) {
      fingers.remove(touch.pointer);
    } else {
      fingers.put(touch.pointer, touch);
    }
    sink.accept(touch);
  }

  /** The step after the history's last is the event's own. */
  private static MotionEvent.PointerCoords coordinates(MotionEvent event, int index, int step) {
    MotionEvent.PointerCoords at = new MotionEvent.PointerCoords();
    if (step < event.getHistorySize()) {
      event.getHistoricalPointerCoords(index, step, at);
    } else {
      event.getPointerCoords(index, at);
    }
    return at;
  }
}
