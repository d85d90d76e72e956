package io.github.bubblemap.core;

import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.file.Files;
import java.nio.file.StandardCopyOption;
import java.util.Arrays;
import java.util.zip.CRC32;

/** Writes files whole or not at all, each with a checksum. */
class Disk {
  static final String UNFINISHED = ".new";

  /** Replaces a file. If it fails, or the process is killed, the old content stands. */
  void write(File file, byte[] content) throws IOException {
    Files.createDirectories(file.getAbsoluteFile().getParentFile().toPath());
    File next = new File(file.getPath() + UNFINISHED);
    try {
      fill(next, ByteBuffer.allocate(content.length + 4).put(content).putInt(sum(content)).array());
      Files.move(next.toPath(), file.toPath(), StandardCopyOption.ATOMIC_MOVE);
    } finally {
      Files.deleteIfExists(next.toPath());
    }
  }

  void fill(File file, byte[] bytes) throws IOException {
    try (FileOutputStream out = new FileOutputStream(file)) {
      out.write(bytes);
      out.getFD().sync();
    }
  }

  byte[] read(File file) throws IOException {
    byte[] bytes = Files.readAllBytes(file.toPath());
    byte[] content = Arrays.copyOf(bytes, Math.max(bytes.length - 4, 0));
    if (bytes.length < 4 || ByteBuffer.wrap(bytes).getInt(content.length) != sum(content)) {
      throw new IOException(file.getName() + " is damaged");
    }
    return content;
  }

  private static int sum(byte[] content) {
    CRC32 crc = new CRC32();
    crc.update(content, 0, content.length);
    return (int) crc.getValue();
  }
}
