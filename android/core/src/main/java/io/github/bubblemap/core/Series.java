package io.github.bubblemap.core;

import java.util.Arrays;

/** One sensor's samples in a batch, and their packed form, which docs/packed.md defines. */
final class Series {
  private static final int[] SCALES = {1, 2, 5, 10, 20, 50, 100, 200, 500, 1000};
  private static final int BLOCK = 32;
  private static final int MAX_STEPS = 1 << 23;

  private int[] times = new int[256];
  private float[] values = new float[3 * 256];
  private int count;

  void add(int dt, float x, float y, float z) {
    if (count == times.length) {
      times = Arrays.copyOf(times, 2 * count);
      values = Arrays.copyOf(values, 6 * count);
    }
    times[count] = dt;
    values[3 * count] = x;
    values[3 * count + 1] = y;
    values[3 * count + 2] = z;
    count++;
  }

  /** Returns a PackedSeries, or null if a value is not finite or is too large for the scale. */
  Proto packed(int finestScale) {
    int scale = chooseScale(finestScale);
    Proto data = new Proto();
    putColumn(data, times);
    int[] column = new int[count];
    for (int axis = 0; axis < 3; axis++) {
      for (int i = 0; i < count; i++) {
        double steps = steps(values[3 * i + axis], scale);
        if (Double.isNaN(steps) || Math.abs(steps) > MAX_STEPS) {
          return null;
        }
        column[i] = (int) steps;
      }
      putColumn(data, column);
    }
    Proto series = new Proto();
    series.varint(1, count);
    series.varint(2, scale);
    series.nested(3, data);
    return series;
  }

  /** Returns a Series of floats. */
  Proto plain() {
    Proto series = new Proto();
    Proto dt = new Proto();
    for (int i = 0; i < count; i++) {
      dt.putSigned(times[i]);
    }
    series.nested(1, dt);
    for (int axis = 0; axis < 3; axis++) {
      Proto column = new Proto();
      for (int i = 0; i < count; i++) {
        column.putFloat(values[3 * i + axis]);
      }
      series.nested(2 + axis, column);
    }
    return series;
  }

  private int chooseScale(int finest) {
    for (int scale : SCALES) {
      if (scale < finest && isExactAt(scale)) {
        return scale;
      }
    }
    return finest;
  }

  private boolean isExactAt(int scale) {
    for (int i = 0; i < 3 * count; i++) {
      double steps = steps(values[i], scale);
      if (Math.abs(steps) > MAX_STEPS
          || Float.compare((float) (int) steps / scale, values[i]) != 0) {
        return false;
      }
    }
    return true;
  }

  private static double steps(float value, int scale) {
    return Math.rint((double) value * scale);
  }

  private void putColumn(Proto data, int[] column) {
    data.putSigned(column[0]);
    for (int start = 1; start < count; start += BLOCK) {
      int end = Math.min(start + BLOCK, count);
      int base = Integer.MAX_VALUE;
      int largest = Integer.MIN_VALUE;
      for (int i = start; i < end; i++) {
        base = Math.min(base, column[i] - column[i - 1]);
        largest = Math.max(largest, column[i] - column[i - 1]);
      }
      int width = 32 - Integer.numberOfLeadingZeros(largest - base);
      data.put(width);
      data.putSigned(base);
      long pending = 0;
      int filled = 0;
      for (int i = start; i < end; i++) {
        pending |= (column[i] - column[i - 1] - base & 0xffffffffL) << filled;
        for (filled += width; filled >= 8; filled -= 8) {
          data.put((int) pending);
          pending >>>= 8;
        }
      }
      if (filled > 0) {
        data.put((int) pending);
      }
    }
  }
}
