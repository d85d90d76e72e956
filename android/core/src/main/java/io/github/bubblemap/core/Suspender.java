package io.github.bubblemap.core;

import java.io.File;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;

/**
 * Suspends apps by level, and restores them. A suspension outlasts a reboot, so each app is noted
 * on disk before it is suspended, and stays noted until it is restored. An app that someone else
 * suspended is left alone.
 */
public final class Suspender {
  /** The phone's apps. Either call may throw a RuntimeException, as when the right is withdrawn. */
  public interface Apps {
    /** Reports whether the app is suspended now. One that is not installed is not. */
    boolean isSuspended(String app);

    /** Does as {@code setPackagesSuspended}, and returns the apps that it could not change. */
    String[] setSuspended(String[] apps, boolean suspended);
  }

  private final File file;
  private final Apps apps;
  private final Disk disk;
  private final Map<String, Integer> lowestLevels;

  /**
   * Makes a suspender that keeps its notes in a file.
   *
   * @param lowestLevels for each package, the last level at which it may run. An app with 1, such
   *     as a bank's, is suspended from level 2. An app that is not listed is never suspended
   */
  public Suspender(File file, Apps apps, Map<String, Integer> lowestLevels) {
    this(file, apps, lowestLevels, new Disk());
  }

  Suspender(File file, Apps apps, Map<String, Integer> lowestLevels, Disk disk) {
    this.file = file;
    this.apps = apps;
    this.lowestLevels = new HashMap<>(lowestLevels);
    this.disk = disk;
  }

  /** Returns the apps that may not run at a level. At level 1 there are none. */
  public Set<String> barredAt(Level level) {
    Set<String> barred = new TreeSet<>();
    for (Map.Entry<String, Integer> app : lowestLevels.entrySet()) {
      if (level.number > Math.max(app.getValue(), 1)) {
        barred.add(app.getKey());
      }
    }
    return barred;
  }

  /**
   * Suspends the apps that the level bars, and restores all others that were suspended here, even
   * under an earlier list. Call it at each level, and when the list or the right changes.
   *
   * @throws IOException that names what could not be done. The rest is done, and it may be repeated
   */
  public synchronized void apply(Level level) throws IOException {
    Set<String> barred = barredAt(level);
    Set<String> ours = noted();
    Set<String> restore = new TreeSet<>(ours);
    restore.removeAll(barred);
    Set<String> failed = new TreeSet<>();
    try {
      // Restoring needs no room on the disk, so it comes first.
      for (String app : change(restore, false)) {
        if (apps.isSuspended(app)) {
          failed.add(app);
        }
      }
      restore.removeAll(failed);
      ours.removeAll(restore);
      Set<String> suspend = new TreeSet<>();
      for (String app : barred) {
        if (!apps.isSuspended(app)) {
          suspend.add(app);
        }
      }
      ours.addAll(suspend);
      if (!restore.isEmpty() || !suspend.isEmpty()) {
        disk.write(file, String.join("\n", ours).getBytes(StandardCharsets.UTF_8));
      }
      failed.addAll(change(suspend, true));
    } catch (RuntimeException e) {
      throw new IOException("apps cannot be suspended or restored: " + e.getMessage(), e);
    }
    if (!failed.isEmpty()) {
      throw new IOException("Android would not suspend or restore " + String.join(", ", failed));
    }
  }

  /** Restores every app. Call it when the agent's set-up is removed. */
  public void restoreAll() throws IOException {
    apply(Level.FULL);
  }

  private Set<String> change(Set<String> names, boolean suspended) {
    Set<String> failed = new TreeSet<>();
    if (!names.isEmpty()) {
      Collections.addAll(failed, apps.setSuspended(names.toArray(new String[0]), suspended));
    }
    return failed;
  }

  private Set<String> noted() {
    Set<String> noted = new TreeSet<>();
    try {
      if (file.exists()) {
        String text = new String(disk.read(file), StandardCharsets.UTF_8);
        noted.addAll(Arrays.asList(text.split("\n")));
        noted.remove("");
      }
    } catch (IOException e) {
      // Without the notes, any listed app may have been suspended here.
      noted.addAll(lowestLevels.keySet());
    }
    return noted;
  }
}
