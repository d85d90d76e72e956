package io.github.bubblemap.core;

import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;

/** Notes what a client tells its listener. */
final class Heard implements Listener {
  final List<Integer> levels = new CopyOnWriteArrayList<>();
  final List<LockReason> locks = new CopyOnWriteArrayList<>();
  final List<String> problems = new CopyOnWriteArrayList<>();
  volatile boolean motionWanted;

  boolean hasProblem(String part) {
    return problems.stream().anyMatch(problem -> problem.contains(part));
  }

  @Override
  public void onLevel(Level level) {
    levels.add(level.number);
  }

  @Override
  public void onLock(LockReason reason) {
    locks.add(reason);
  }

  @Override
  public void onMotionWanted(boolean wanted) {
    motionWanted = wanted;
  }

  @Override
  public void onProblem(String problem) {
    problems.add(problem);
  }
}
