package io.github.bubblemap.core;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Gathers problems from any thread for the listener, each at most once in ten minutes. */
final class Problems {
  private static final long REPEAT_NANOS = 600_000_000_000L;
  private static final int MAX_KNOWN = 64;

  private final Clocks clocks;
  private final Map<String, Long> told = new HashMap<>();
  private final List<String> waiting = new ArrayList<>();

  Problems(Clocks clocks) {
    this.clocks = clocks;
  }

  synchronized void add(String problem) {
    Long last = told.get(problem);
    if (last == null || clocks.elapsedNanos() - last >= REPEAT_NANOS) {
      if (told.size() >= MAX_KNOWN) {
        told.clear();
      }
      told.put(problem, clocks.elapsedNanos());
      waiting.add(problem);
    }
  }

  synchronized List<String> take() {
    List<String> taken = new ArrayList<>(waiting);
    waiting.clear();
    return taken;
  }
}
