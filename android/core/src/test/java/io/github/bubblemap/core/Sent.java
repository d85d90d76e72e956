package io.github.bubblemap.core;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Reads an upload back, far enough to say what is in it and when. */
final class Sent {
  private final Map<Integer, List<Object>> batch;
  private final Map<Integer, List<Object>> packed;

  Sent(byte[] bytes) {
    batch = fields(bytes);
    packed = fields(batch.get(14).get(0));
  }

  long time() {
    return (Long) packed.get(1).get(0);
  }

  long samples() {
    return packed.containsKey(7) ? (Long) fields(packed.get(7).get(0)).get(1).get(0) : 0;
  }

  /** Gives the like of "accel 150@0 touch@300 screen@900 until@15000", from {@link Phone#EPOCH}. */
  @Override
  public String toString() {
    List<String> parts = new ArrayList<>();
    if (packed.containsKey(7)) {
      parts.add("accel " + samples() + at(first(fields(packed.get(7).get(0)).get(3))));
    }
    if (batch.containsKey(12)) {
      parts.add("touch" + at(first(fields(batch.get(12).get(0)).get(2))));
    }
    for (Object bytes : batch.getOrDefault(13, List.of())) {
      Map<Integer, List<Object>> event = fields(bytes);
      String type = new String((byte[]) event.get(2).get(0), StandardCharsets.UTF_8);
      parts.add(type + at((Long) event.get(1).get(0)));
    }
    if (batch.containsKey(16)) {
      parts.add("until" + at((Long) batch.get(16).get(0)));
    }
    return String.join(" ", parts);
  }

  private String at(long zigzag) {
    return "@" + (time() - Phone.EPOCH + (zigzag >>> 1 ^ -(zigzag & 1)));
  }

  private static long first(List<Object> column) {
    return varint(ByteBuffer.wrap((byte[]) column.get(0)));
  }

  private static Map<Integer, List<Object>> fields(Object message) {
    Map<Integer, List<Object>> fields = new HashMap<>();
    ByteBuffer in = ByteBuffer.wrap((byte[]) message);
    while (in.hasRemaining()) {
      int tag = (int) varint(in);
      List<Object> values = fields.computeIfAbsent(tag >> 3, number -> new ArrayList<>());
      int type = tag & 7;
      if (type == 0) {
        values.add(varint(in));
      } else {
        byte[] bytes = new byte[type == 2 ? (int) varint(in) : type == 1 ? 8 : 4];
        in.get(bytes);
        values.add(bytes);
      }
    }
    return fields;
  }

  private static long varint(ByteBuffer in) {
    byte next = in.get();
    return next >= 0 ? next : next & 0x7f | varint(in) << 7;
  }
}
