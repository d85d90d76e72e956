package io.github.bubblemap.core;

import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.stream.Stream;

/**
 * Prints the bytes an hour and the processor time for a cycle, with full and with thin sampling.
 * Its arguments are recordings of one person each, or folders of them.
 */
public final class Measure {
  private static final int ROUNDS = 5;

  private Measure() {}

  /** Runs the measurement. */
  public static void main(String[] args) throws IOException {
    List<Path> files = new ArrayList<>();
    for (String arg : args) {
      try (Stream<Path> all = Files.walk(Path.of(arg))) {
        all.filter(path -> path.toString().matches(".*\\.jsonl(\\.gz)?")).sorted().forEach(files::add);
      }
    }
    if (files.isEmpty()) {
      throw new IOException("no recordings: give RECORDINGS=a folder of .jsonl or .jsonl.gz files");
    }
    System.out.println("sampling  hours  uploads/h  MB/h   CPU ms/cycle (median, least, most)");
    for (boolean thin : new boolean[] {false, true}) {
      double[] millis = new double[ROUNDS];
      Total total = new Total();
      for (int round = 0; round < ROUNDS; round++) {
        total = new Total();
        for (Path file : files) {
          total.play(new Recording(file, null), thin);
        }
        millis[round] = total.nanos / 1e6 / (total.seconds / 15.0);
      }
      Arrays.sort(millis);
      double hours = total.seconds / 3600.0;
      System.out.printf(
          Locale.ROOT,
          "%-8s  %5.1f  %9.0f  %4.2f   %.2f, %.2f, %.2f%n",
          thin ? "thin" : "full",
          hours,
          total.uploads / hours,
          total.bytes / hours / 1e6,
          millis[ROUNDS / 2],
          millis[0],
          millis[ROUNDS - 1]);
    }
  }

  /** Counts from the samples' arrival to the synced file's removal. The network is left out. */
  private static final class Total {
    private long seconds;
    private long uploads;
    private long bytes;
    private long nanos;

    void play(Recording recording, boolean thin) throws IOException {
      Path folder = Files.createTempDirectory("bubblemap-measure");
      Phone phone = Phone.withFakeService(folder.toFile());
      phone.disk = new Disk();
      phone.settings.shared = true;
      phone.fake.extra = thin ? FakeService.THIN : "";
      phone.use();
      long start = ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime();
      for (; !recording.isOver(); seconds++) {
        recording.skipPause();
        recording.play(phone, 1);
      }
      phone.idle(21);
      nanos += ManagementFactory.getThreadMXBean().getCurrentThreadCpuTime() - start;
      uploads += phone.sent.size();
      bytes += phone.client.report().bytesSent;
      try (Stream<Path> all = Files.walk(folder)) {
        for (Path path : all.sorted(Comparator.reverseOrder()).toList()) {
          Files.delete(path);
        }
      }
    }
  }
}
