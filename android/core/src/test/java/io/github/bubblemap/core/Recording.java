package io.github.bubblemap.core;

import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.zip.GZIPInputStream;

/** One user's motion and touches from a recording, to be given to a client as Android would. */
final class Recording {
  /** A touch, or else a sensor's sample. */
  private record Sample(long at, Sensor sensor, float x, float y, float z, Touch touch) {}

  private final List<Sample> samples = new ArrayList<>();
  private int next;

  /** The recording's time that has been played up to. */
  private long position;

  /** Reads the lines of one user, or all lines if that is null. */
  Recording(Path file, String user) throws IOException {
    try (InputStream raw = Files.newInputStream(file);
        InputStream in = file.toString().endsWith(".gz") ? new GZIPInputStream(raw) : raw) {
      for (String line : new String(in.readAllBytes(), StandardCharsets.UTF_8).split("\n")) {
        if (line.startsWith("{") && (user == null || line.contains("\"user\":\"" + user + "\""))) {
          add(Json.parse(line));
        }
      }
    }
    if (samples.isEmpty()) {
      throw new IOException(file + " has no motion and no touches");
    }
    samples.sort(Comparator.comparingLong(Sample::at));
    position = samples.get(0).at;
  }

  static float[] column(Json table, String name) {
    List<Json> items = table.get(name).items();
    float[] column = new float[items.size()];
    for (int i = 0; i < column.length; i++) {
      column[i] = Float.parseFloat(items.get(i).text());
    }
    return column;
  }

  static String nameOf(Sensor sensor) {
    return sensor.name().toLowerCase(Locale.ROOT);
  }

  boolean isOver() {
    return next == samples.size();
  }

  /** Leaves out the pause before the next sample, if it is over a second. */
  void skipPause() {
    if (!isOver() && samples.get(next).at > position + 1000) {
      position = samples.get(next).at;
    }
  }

  /** Lets a second pass, and gives its motion to one phone and its touches to the same or another. */
  void playSecond(Phone moved, Phone touched) {
    position += 1000;
    moved.clocks.pass(1000);
    if (touched != moved) {
      touched.clocks.pass(1000);
    }
    for (; !isOver() && samples.get(next).at < position; next++) {
      Sample s = samples.get(next);
      long age = position - s.at;
      if (s.touch == null) {
        moved.client.motion(s.sensor, (moved.clocks.elapsed - age) * 1_000_000, s.x, s.y, s.z);
      } else {
        s.touch.uptimeMillis = touched.clocks.uptime - age;
        touched.client.touch(s.touch);
      }
    }
  }

  void play(Phone phone, int seconds) {
    for (int i = 0; i < seconds; i++) {
      playSecond(phone, phone);
      int before = phone.sent.size();
      phone.send();
      if (phone.sent.size() > before) {
        phone.step();
      }
    }
  }

  private void add(Json batch) {
    long t = batch.get("t").whole(0);
    for (Sensor sensor : Sensor.values()) {
      Json series = batch.get(nameOf(sensor));
      float[] dt = column(series, "dt");
      float[] x = column(series, "x");
      float[] y = column(series, "y");
      float[] z = column(series, "z");
      for (int i = 0; i < dt.length; i++) {
        samples.add(new Sample(t + (long) dt[i], sensor, x[i], y[i], z[i], null));
      }
    }
    List<Json> times = batch.get("touch").get("dt").items();
    List<Touch> touches = touches(batch.get("touch"));
    for (int i = 0; i < times.size(); i++) {
      samples.add(new Sample(t + times.get(i).whole(0), null, 0, 0, 0, touches.get(i)));
    }
  }

  static List<Touch> touches(Json table) {
    List<Touch> touches = new ArrayList<>();
    float[] x = column(table, "x");
    float[] y = column(table, "y");
    float[] pointer = Arrays.copyOf(column(table, "pointer"), x.length);
    float[] pressure = Arrays.copyOf(column(table, "pressure"), x.length);
    float[] size = Arrays.copyOf(column(table, "size"), x.length);
    for (Json action : table.get("action").items()) {
      int i = touches.size();
      Touch touch = new Touch();
      touch.action = TouchAction.valueOf(action.text().toUpperCase(Locale.ROOT));
      touch.x = x[i];
      touch.y = y[i];
      touch.pointer = (int) pointer[i];
      touch.pressure = pressure[i];
      touch.size = size[i];
      touch.dpi = table.get("dpi").whole(0);
      touches.add(touch);
    }
    return touches;
  }
}
