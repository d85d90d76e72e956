package io.github.bubblemap.core;

/** One finger at one instant. The client copies it, so it may be filled again for the next. */
public final class Touch {
  /** {@code MotionEvent.getEventTime()}, or the historical time. */
  public long uptimeMillis;

  public TouchAction action;

  /** {@code MotionEvent.getPointerId}. */
  public int pointer;

  /** Pixels from the left. */
  public float x;

  /** Pixels from the top. */
  public float y;

  public float pressure;
  public float size;

  /** The screen's {@code xdpi}, or 0 if it is unknown. */
  public float dpi;
}
