package io.github.bubblemap.agent;

import android.os.Build;
import io.github.bubblemap.android.Signer;
import io.github.bubblemap.core.Settings;
import java.util.Map;
import java.util.TreeMap;
import org.json.JSONObject;

/** A checked set-up, from an MDM or from a trial's link. It never changes, so any thread may read it. */
final class Setup {
  final Settings settings;
  final boolean isTrial;

  /** The apps that may have a token, by package. */
  final Map<String, Signer> apps = new TreeMap<>();

  /** The last level at which each package may run. */
  final Map<String, Integer> lowestLevels = new TreeMap<>();

  /** What it was made from. Two set-ups are the same if this is. */
  final String source;

  /** Reads a trial's link. A trial never locks offline, since its service is likely to be a laptop that gets shut. */
  Setup(String link) {
    source = link;
    isTrial = true;
    settings = Settings.fromLink(link);
    settings.deviceKind = Build.MODEL;
    settings.shared = false;
    settings.lockOfflineAfterMillis = 0;
  }

  /** Reads a managed configuration, whose keys are those of restrictions.xml. */
  Setup(JSONObject managed) {
    source = managed.toString();
    isTrial = false;
    for (Map.Entry<String, String> app : pairs(managed, "apps").entrySet()) {
      try {
        apps.put(app.getKey(), new Signer(app.getValue()));
      } catch (IllegalArgumentException e) {
        throw new IllegalArgumentException("apps, " + app.getKey() + ": " + e.getMessage(), e);
      }
    }
    for (Map.Entry<String, String> app : pairs(managed, "suspend").entrySet()) {
      lowestLevels.put(app.getKey(), number("suspend, " + app.getKey(), app.getValue(), 1));
    }
    settings = new Settings();
    settings.url = text(managed, "url");
    settings.user = text(managed, "user");
    settings.device = text(managed, "device");
    settings.secret = text(managed, "secret");
    settings.pin = text(managed, "pin");
    settings.deviceKind = Build.MODEL;
    settings.shared = !apps.isEmpty();
    String minutes = text(managed, "lock_offline_minutes");
    if (!minutes.isEmpty()) {
      settings.lockOfflineAfterMillis = 60_000L * number("lock_offline_minutes", minutes, 0);
    }
    settings.check();
  }

  private static String text(JSONObject managed, String key) {
    return managed.optString(key).trim();
  }

  /** Reads "a=1, b=2". Spaces, line ends and semicolons part the pairs too. */
  private static Map<String, String> pairs(JSONObject managed, String key) {
    Map<String, String> pairs = new TreeMap<>();
    for (String pair : text(managed, key).replaceAll("\\s*=\\s*", "=").split("[\\s,;]+")) {
      if (pair.isEmpty()) {
        continue;
      }
      String[] parts = pair.split("=", 2);
      if (parts.length < 2 || !parts[0].matches("[A-Za-z]\\w*(\\.[A-Za-z]\\w*)+")) {
        throw new IllegalArgumentException(key + ": \"" + pair + "\" must be a package's name, = and a value");
      }
      if (pairs.put(parts[0], parts[1]) != null) {
        throw new IllegalArgumentException(key + " has " + parts[0] + " twice");
      }
    }
    return pairs;
  }

  private static int number(String place, String text, int least) {
    if (!text.matches("[0-9]{1,6}") || Integer.parseInt(text) < least) {
      throw new IllegalArgumentException(place + ": \"" + text + "\" must be a whole number from " + least);
    }
    return Integer.parseInt(text);
  }
}
