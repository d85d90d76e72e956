package io.github.bubblemap.core;

import java.io.File;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Arrays;

/** Queues a recording while offline, and stops half way through a file, where it is to be killed. */
public final class DyingWriter {
  /** How many batches it stores whole. */
  static final int WHOLE = 12;

  private DyingWriter() {}

  /** Takes the client's folder, the user, the Unix time and the recording. */
  public static void main(String[] args) throws IOException {
    Phone phone = new Phone(new File(args[0]), "http://127.0.0.1", args[1], Long.parseLong(args[2]));
    phone.offline = true;
    phone.disk =
        new Disk() {
          private int batches;

          @Override
          void fill(File file, byte[] bytes) throws IOException {
            if (file.getName().contains(".batch") && batches++ == WHOLE) {
              super.fill(file, Arrays.copyOf(bytes, bytes.length / 2));
              System.out.println("half");
              throw new AssertionError("not killed before its input gave " + System.in.read());
            }
            super.fill(file, bytes);
          }
        };
    new Recording(Path.of(args[3]), args[1]).play(phone.boot(), 15 * (WHOLE + 2));
  }
}
