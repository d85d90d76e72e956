package io.github.bubblemap.core;

import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertTrue;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.Locale;
import org.junit.Test;

/** The packed form, on the vectors that Go's tests read too. */
public final class PackedTest {
  @Test
  public void everySharedVectorGivesItsBytes() throws IOException {
    String text = Files.readString(Path.of("event/schema/packed_vectors.json"));
    List<Json> vectors = Json.parse(text).items();
    assertTrue(vectors.size() >= 10);
    for (Json vector : vectors) {
      String hex = HexFormat.of().formatHex(encode(vector.get("batch")));
      assertEquals(vector.get("name").text(), vector.get("hex").text(), hex);
    }
  }

  private static byte[] encode(Json json) {
    Batch batch = new Batch(json.get("t").whole(0));
    for (Sensor sensor : Sensor.values()) {
      Json series = json.get(Recording.nameOf(sensor));
      List<Json> dt = series.get("dt").items();
      float[] x = Recording.column(series, "x");
      float[] y = Recording.column(series, "y");
      float[] z = Recording.column(series, "z");
      for (int i = 0; i < x.length; i++) {
        batch.motion(sensor, batch.time + dt.get(i).whole(0), x[i], y[i], z[i]);
      }
    }
    List<Touch> touches = Recording.touches(json.get("touch"));
    for (int i = 0; i < touches.size(); i++) {
      batch.touch(batch.time + json.get("touch").get("dt").items().get(i).whole(0), touches.get(i));
    }
    for (Json event : json.get("events").items()) {
      batch.event(batch.time + event.get("dt").whole(0), fields(event));
    }
    if (!json.get("until").text().isEmpty()) {
      batch.until = (int) json.get("until").whole(0);
    }
    String kind = json.get("device_kind").text();
    int offset = (int) json.get("utc_offset").whole(0);
    return batch.encode(json.get("user").text(), json.get("device").text(), kind, offset);
  }

  private static Proto fields(Json event) {
    String type = event.get("type").text();
    return switch (type) {
      case "screen" -> Event.screen("unlocked".equals(event.get("state").text()));
      case "battery" -> Event.battery(number(event, "level"), event.get("charging").truth(false));
      case "location" ->
          Event.location(number(event, "lat"), number(event, "lon"), number(event, "accuracy"));
      case "wifi" -> Event.seen(type, event.get("id").text());
      default ->
          Event.credential(
              Credential.valueOf(type.toUpperCase(Locale.ROOT)), event.get("ok").truth(false));
    };
  }

  private static double number(Json event, String name) {
    return Double.parseDouble(event.get(name).text());
  }
}
