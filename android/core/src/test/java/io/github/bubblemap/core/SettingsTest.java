package io.github.bubblemap.core;

import static org.junit.Assert.assertEquals;
import static org.junit.Assert.assertThrows;
import static org.junit.Assert.assertTrue;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.junit.Test;

/** What comes from outside as text: the set-up link, and the service's JSON. */
public final class SettingsTest {
  private static final String PIN = "A".repeat(43);
  private static final String LINK =
      "bubblemap://setup?url=https%3A%2F%2F10.0.0.2%3A8443&token=bm_1&user=zo%C3%AB+a%26b"
          + "&device=phone&pin="
          + PIN;

  @Test
  public void aLinkGivesItsFields() {
    Settings s = Settings.fromLink(" " + LINK + "&later=1\r\n");
    assertEquals(
        List.of("https://10.0.0.2:8443", "bm_1", "zoë a&b", "phone", PIN),
        List.of(s.url, s.token, s.user, s.device, s.pin));
  }

  @Test
  public void aBadLinkIsRefusedWithItsCauseAndWithoutItsToken() {
    String[][] faults = {
      {"bubblemap:", "https:", "must begin with bubblemap"},
      {"https%3A", "http%3A", "url must begin with https"},
      {"https%3A%2F%2F10.0.0.2", "http%3A%2F%2F127.0.0.1", "pin needs"},
      {"10.0.0.2", "a%40b", "no password"},
      {"8443", "99999", "host and port"},
      {"10.0.0.2", "a+b", "url cannot be read"},
      {"token=bm_1", "token=", "no token"},
      {"bm_1", "bm_1%0D%0AHost:+x", "printable"},
      {"device=phone", "device=", "device is missing"},
      {"phone", "%C3%AB".repeat(65), "over 128 bytes"},
      {"%26b", "%2", "broken"},
      {PIN, "AAAA", "43 characters"},
      {PIN, "", "pin is empty"},
      {"&pin", "&user=bob&pin", "twice"},
    };
    for (String[] fault : faults) {
      String link = LINK.replace(fault[0], fault[1]);
      String said =
          assertThrows(link, IllegalArgumentException.class, () -> Settings.fromLink(link))
              .getMessage();
      assertTrue(said, said.contains(fault[2]) && !said.contains("bm_1"));
    }
  }

  @Test
  public void jsonKeepsAnyTextAsText() throws IOException {
    String text = "\"\\/\n\u0000,}ë😀";
    assertEquals(text, Json.parse(Json.object("a", "", text, text)).get(text).text());
    Json json = Json.parse(" {\"a\" : [ -1.5e1, \"\\u00eb\\t\\/\", null, {} ] }\n");
    assertEquals(-15, json.get("a").items().get(0).whole(0));
    assertEquals("ë\t/", json.get("a").items().get(1).text());
  }

  @Test
  public void brokenJsonIsAnIoException() {
    String whole = "{\"a\":[1,true,\"\\u00eb\\n\"],\"b\":{}}";
    List<String> broken = new ArrayList<>(List.of("[".repeat(100_000), "[1,]", "{}x", "\"\\x\""));
    for (int i = 0; i < whole.length(); i++) {
      broken.add(whole.substring(0, i));
    }
    for (String text : broken) {
      assertThrows(IOException.class, () -> Json.parse(text));
    }
  }
}
