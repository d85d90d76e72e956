package io.github.bubblemap.core;

import java.nio.charset.StandardCharsets;
import java.util.Arrays;

/** Writes a Protobuf message, or the bare values of a packed field. */
final class Proto {
  private byte[] bytes = new byte[64];
  private int size;

  void put(int lowByte) {
    reserve(1);
    bytes[size++] = (byte) lowByte;
  }

  void putVarint(long value) {
    long rest = value;
    for (; (rest & ~0x7fL) != 0; rest >>>= 7) {
      put((int) rest | 0x80);
    }
    put((int) rest);
  }

  void putSigned(int value) {
    putVarint((value << 1 ^ value >> 31) & 0xffffffffL);
  }

  void putFloat(float value) {
    putFixed(Float.floatToIntBits(value), 4);
  }

  void varint(int field, long value) {
    putVarint(field << 3);
    putVarint(value);
  }

  void signed(int field, int value) {
    putVarint(field << 3);
    putSigned(value);
  }

  void float32(int field, float value) {
    putVarint(field << 3 | 5);
    putFloat(value);
  }

  void float64(int field, double value) {
    putVarint(field << 3 | 1);
    putFixed(Double.doubleToLongBits(value), 8);
  }

  void text(int field, String text) {
    byte[] utf8 = text.getBytes(StandardCharsets.UTF_8);
    delimited(field, utf8, utf8.length);
  }

  /** Writes a field that holds the parts, one after another. An empty field is left out. */
  void nested(int field, Proto... parts) {
    Proto whole = new Proto();
    for (Proto part : parts) {
      whole.append(part.bytes, part.size);
    }
    delimited(field, whole.bytes, whole.size);
  }

  byte[] toBytes() {
    return Arrays.copyOf(bytes, size);
  }

  private void delimited(int field, byte[] content, int length) {
    if (length > 0) {
      putVarint(field << 3 | 2);
      putVarint(length);
      append(content, length);
    }
  }

  private void append(byte[] content, int length) {
    reserve(length);
    System.arraycopy(content, 0, bytes, size, length);
    size += length;
  }

  private void putFixed(long bits, int length) {
    for (int i = 0; i < length; i++) {
      put((int) (bits >>> 8 * i));
    }
  }

  private void reserve(int more) {
    if (size + more > bytes.length) {
      bytes = Arrays.copyOf(bytes, 2 * (size + more));
    }
  }
}
