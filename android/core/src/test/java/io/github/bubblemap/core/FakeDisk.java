package io.github.bubblemap.core;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.util.Arrays;

/** A real disk that can be full, in which case a write stops half way. */
final class FakeDisk extends Disk {
  boolean full;

  @Override
  void fill(File file, byte[] bytes) throws IOException {
    Files.write(file.toPath(), full ? Arrays.copyOf(bytes, bytes.length / 2) : bytes);
    if (full) {
      throw new IOException("No space left on device");
    }
  }
}
