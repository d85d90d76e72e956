package io.github.bubblemap.core;

/** A thread that repeats a step, with a pause between steps that any thread can cut short. */
abstract class Loop implements Runnable {
  private final Thread thread;
  private final Problems problems;
  private boolean woken;
  private boolean stopped;

  Loop(String name, Problems problems) {
    this.problems = problems;
    thread = new Thread(this, "bubblemap-" + name);
    thread.setDaemon(true);
  }

  /** Does the work, and returns the milliseconds to pause. */
  abstract long step();

  final void start() {
    thread.start();
  }

  final synchronized void wake() {
    woken = true;
    notifyAll();
  }

  /** Ends the thread after the step that it is in. */
  final synchronized void stop() {
    stopped = true;
    notifyAll();
  }

  @Override
  public final void run() {
    long pause = 0;
    while (rest(pause)) {
      try {
        pause = step();
      } catch (RuntimeException e) {
        // The phone must not go unguarded for one failed step.
        problems.add(thread.getName() + " failed, and goes on: " + e);
        pause = 1000;
      }
    }
  }

  private synchronized boolean rest(long millis) {
    long end = System.nanoTime() + millis * 1_000_000;
    try {
      for (long left = millis; left > 0 && !woken && !stopped; ) {
        wait(left);
        left = (end - System.nanoTime()) / 1_000_000;
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return false;
    }
    woken = false;
    return !stopped;
  }
}
