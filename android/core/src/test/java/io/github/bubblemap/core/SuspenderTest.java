package io.github.bubblemap.core;

import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertThrows;
import static org.junit.Assert.assertTrue;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.Stream;
import org.junit.Rule;
import org.junit.Test;
import org.junit.rules.TemporaryFolder;

/** Which apps are suspended, and that each is restored. */
public final class SuspenderTest implements Suspender.Apps {
  private static final Map<String, Integer> LIST = Map.of("bank", 1, "chat", 2, "game", 3);

  @Rule public final TemporaryFolder folder = new TemporaryFolder();
  private final Set<String> suspended = new TreeSet<>();
  private final FakeDisk disk = new FakeDisk();
  private boolean denied;
  private boolean diesAfterChange;
  private String stuck = "";

  @Override
  public boolean isSuspended(String app) {
    return suspended.contains(app);
  }

  @Override
  public String[] setSuspended(String[] apps, boolean suspend) {
    if (denied) {
      throw new SecurityException("not delegated");
    }
    List<String> changed = Stream.of(apps).filter(app -> !app.equals(stuck)).toList();
    suspended.removeAll(changed);
    suspended.addAll(suspend ? changed : List.of());
    if (diesAfterChange) {
      throw new IllegalStateException("killed");
    }
    return Stream.of(apps).filter(stuck::equals).toArray(String[]::new);
  }

  private File notes() {
    return new File(folder.getRoot(), "notes");
  }

  /** Applies a level with a new suspender, as after a restart. */
  private String at(int level, Map<String, Integer> list) throws IOException {
    new Suspender(notes(), this, list, disk).apply(new Level(level, 4, ""));
    return String.join(" ", suspended);
  }

  @Test
  public void eachLevelBarsTheAppsAboveIt() throws IOException {
    assertEquals("bank", at(2, LIST));
    assertEquals("bank chat game", at(4, LIST));
    assertEquals("bank chat", at(3, LIST));
    assertEquals("", at(1, LIST));
    assertEquals("", at(1, Map.of("bank", 0)));
  }

  @Test
  public void anAppThatLeftTheListIsRestoredAndSomeoneElsesIsNot() throws IOException {
    suspended.add("chat");
    at(4, LIST);
    assertEquals("chat", at(4, Map.of()));
  }

  @Test
  public void aFullDiskSuspendsNothingAndStillRestores() throws IOException {
    at(2, LIST);
    disk.full = true;
    assertThrows(IOException.class, () -> at(3, LIST));
    assertEquals(Set.of("bank"), suspended);
    assertThrows(IOException.class, () -> at(1, LIST));
    assertEquals(Set.of(), suspended);
  }

  @Test
  public void damagedNotesRestoreEveryListedApp() throws IOException {
    at(4, LIST);
    Files.writeString(notes().toPath(), "damaged");
    assertEquals("", at(1, LIST));
  }

  @Test
  public void everyAppIsRestoredAfterAnyRunOfFaults() throws IOException {
    Random random = new Random(1);
    int failures = 0;
    for (int run = 0; run < 200; run++) {
      for (int step = 0; step < 5; step++) {
        denied = random.nextInt(5) == 0;
        diesAfterChange = random.nextInt(5) == 0;
        disk.full = random.nextInt(5) == 0;
        stuck = random.nextInt(5) == 0 ? "bank" : "";
        try {
          at(1 + random.nextInt(4), random.nextBoolean() ? LIST : Map.of("mail", 1));
        } catch (IOException e) {
          failures++;
        }
      }
      denied = false;
      diesAfterChange = false;
      disk.full = false;
      stuck = "";
      assertEquals("run " + run, "", at(1, Map.of()));
    }
    assertTrue(failures > 100);
  }
}
