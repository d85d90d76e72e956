package io.github.bubblemap.core;

import java.util.ArrayList;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;

/** One upload, as event/schema/telemetry.proto has it. Times are given in Unix milliseconds. */
final class Batch {
  private static final int FIRST_SENSOR_FIELD = 7;

  final long time;

  /** The mark's milliseconds from the batch's time, or null. */
  Integer until;

  boolean hasCredential;

  private final Map<Sensor, Series> sensors = new EnumMap<>(Sensor.class);
  private final List<Proto[]> events = new ArrayList<>();

  /** The columns of the touches, in the order of their fields, or null. */
  private Proto[] touches;

  private float dpi;

  /** About the most bytes that the content can take. */
  private int weight;

  Batch(long time) {
    this.time = time;
  }

  void motion(Sensor sensor, long at, float x, float y, float z) {
    Series series = sensors.get(sensor);
    if (series == null) {
      series = new Series();
      sensors.put(sensor, series);
    }
    series.add((int) (at - time), x, y, z);
    weight += 16;
  }

  void touch(long at, Touch touch) {
    if (touches == null) {
      touches = new Proto[7];
      for (int i = 0; i < touches.length; i++) {
        touches[i] = new Proto();
      }
    }
    dpi = touch.dpi;
    touches[0].putSigned((int) (at - time));
    touches[1].put(touch.action.ordinal() + 1);
    touches[2].putFloat(touch.x);
    touches[3].putFloat(touch.y);
    touches[4].putSigned(touch.pointer);
    touches[5].putFloat(touch.pressure);
    touches[6].putFloat(touch.size);
    weight += 25;
  }

  void event(long at, Proto fields) {
    Proto dt = new Proto();
    dt.signed(1, (int) (at - time));
    events.add(new Proto[] {dt, fields});
    weight += 64;
  }

  /** Reports whether it nears the service's limits of 512 KiB and 40,000 samples. */
  boolean isFull() {
    return weight >= 400_000;
  }

  byte[] encode(String user, String device, String deviceKind, int utcOffsetMinutes) {
    Proto packed = new Proto();
    packed.varint(1, time);
    Map<Sensor, Proto> plain = new EnumMap<>(Sensor.class);
    for (Map.Entry<Sensor, Series> sensor : sensors.entrySet()) {
      Proto series = sensor.getValue().packed(sensor.getKey().scale);
      if (series == null) {
        plain.put(sensor.getKey(), sensor.getValue().plain());
      } else {
        packed.nested(FIRST_SENSOR_FIELD + sensor.getKey().ordinal(), series);
      }
    }
    Proto batch = new Proto();
    batch.text(2, user);
    batch.text(3, device);
    batch.text(4, deviceKind);
    batch.nested(14, packed);
    batch.signed(6, utcOffsetMinutes);
    for (Map.Entry<Sensor, Proto> sensor : plain.entrySet()) {
      batch.nested(FIRST_SENSOR_FIELD + sensor.getKey().ordinal(), sensor.getValue());
    }
    if (touches != null) {
      Proto touch = new Proto();
      touch.float32(1, dpi);
      for (int i = 0; i < touches.length; i++) {
        touch.nested(2 + i, touches[i]);
      }
      batch.nested(12, touch);
    }
    for (Proto[] event : events) {
      batch.nested(13, event);
    }
    if (until != null) {
      batch.signed(16, until);
    }
    return batch.toBytes();
  }
}
