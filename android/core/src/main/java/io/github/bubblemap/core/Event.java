package io.github.bubblemap.core;

import java.util.Locale;

/** Writes the fields of each kind of event, all but its time. */
final class Event {
  private Event() {}

  static Proto credential(Credential kind, boolean ok) {
    Proto event = of(kind.name().toLowerCase(Locale.ROOT));
    event.varint(11, ok ? 1 : 0);
    return event;
  }

  static Proto screen(boolean unlocked) {
    Proto event = of("screen");
    event.text(14, unlocked ? "unlocked" : "locked");
    return event;
  }

  static Proto location(double lat, double lon, double accuracy) {
    Proto event = of("location");
    event.float64(3, lat);
    event.float64(4, lon);
    if (accuracy > 0) {
      event.float64(5, accuracy);
    }
    return event;
  }

  static Proto battery(double level, boolean charging) {
    Proto event = of("battery");
    event.float64(9, level);
    if (charging) {
      event.varint(10, 1);
    }
    return event;
  }

  static Proto seen(String type, String id) {
    Proto event = of(type);
    event.text(8, id);
    return event;
  }

  private static Proto of(String type) {
    Proto event = new Proto();
    event.text(2, type);
    return event;
  }
}
