package io.github.bubblemap.core;

/** What a {@link Client} asks of the phone. Calls come one at a time, on the client's thread. */
public interface Listener {
  /** Gives the level to enforce: once at the start, and then at each change. */
  void onLevel(Level level);

  /** Asks to lock the screen now. It is repeated every few seconds until the screen is locked. */
  void onLock(LockReason reason);

  /**
   * Says whether the advice on sampling wants the motion sensors to run: once at the start, and
   * then at each change. Under thin sampling it changes twice a cycle.
   */
  void onMotionWanted(boolean wanted);

  /** Gives a sentence for the log and the owner's screen. It holds no token and no telemetry. */
  void onProblem(String problem);
}
