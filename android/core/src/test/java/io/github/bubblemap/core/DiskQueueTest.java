package io.github.bubblemap.core;

import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertTrue;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import org.junit.Rule;
import org.junit.Test;
import org.junit.rules.TemporaryFolder;

/** The queue's order, its limit, and what it survives. */
public final class DiskQueueTest {
  @Rule public final TemporaryFolder folder = new TemporaryFolder();
  private final FakeDisk disk = new FakeDisk();
  private final Problems problems = new Problems(new FakeClocks(0));

  /** Opens a queue with room for four small batches. */
  private DiskQueue open() {
    return new DiskQueue(folder.getRoot(), 4 * 4096, disk, problems);
  }

  /** Adds a batch for each letter. A capital is a credential. */
  private static DiskQueue add(DiskQueue queue, String letters) {
    for (char letter : letters.toCharArray()) {
      queue.add(new byte[] {(byte) letter}, Character.isUpperCase(letter), 1);
    }
    return queue;
  }

  private static String drain(DiskQueue queue) {
    StringBuilder letters = new StringBuilder();
    for (DiskQueue.Entry entry = queue.first(); entry != null; entry = queue.first()) {
      byte[] batch = queue.read(entry);
      letters.append(batch == null ? '?' : (char) batch[0]);
      queue.remove(entry);
    }
    return letters.toString();
  }

  @Test
  public void orderOutlastsARestart() {
    add(open(), "aB");
    add(open(), "cd");
    assertEquals("aBcd", drain(open()));
    assertEquals(0, folder.getRoot().list().length);
  }

  @Test
  public void theOldestSamplesGoFirstAndCredentialsLast() {
    DiskQueue queue = add(open(), "AbcDefg");
    assertEquals(3, queue.dropped());
    assertEquals(4, folder.getRoot().list().length);
    assertEquals("ADfg", drain(queue));
    assertEquals("BCDE", drain(add(queue, "ABCDEf")));
  }

  @Test
  public void aFullDiskLosesNothingAndIsWrittenOnceThereIsRoom() {
    DiskQueue queue = add(open(), "a");
    disk.full = true;
    add(queue, "bC");
    assertEquals(1, folder.getRoot().list().length);
    disk.full = false;
    add(queue, "d");
    assertEquals("abCd", drain(open()));
    assertTrue(problems.take().get(0).contains("storage full"));
  }

  @Test
  public void aFileThatIsCutOrChangedCostsOnlyItself() throws IOException {
    Path second = folder.getRoot().toPath().resolve("0000000000000001.batch");
    for (int i = 0; i < 10; i++) {
      add(open(), "abc");
      byte[] bytes = Files.readAllBytes(second);
      bytes[i % 5] ^= (byte) (i / 5);
      Files.write(second, i < 5 ? Arrays.copyOf(bytes, i) : bytes);
      assertEquals("a?c", drain(open()));
    }
  }
}
