package io.github.bubblemap.core;

/** A three-axis sensor, in Android's units and axes. The order is that of a batch's fields. */
public enum Sensor {
  ACCEL(1000),
  GRAVITY(1000),
  GYRO(1000),
  MAG(100),
  /** Pitch, roll and azimuth in radians. */
  ORIENTATION(1000);

  /** The steps to a unit in the packed form. */
  final int scale;

  Sensor(int scale) {
    this.scale = scale;
  }
}
