package io.github.bubblemap.core;

import java.io.UnsupportedEncodingException;
import java.net.URI;
import java.net.URISyntaxException;
import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;

/** How a {@link Client} is set up. To change anything, close the client and make another. */
public final class Settings {
  /** Which program the client is in. */
  public enum Role {
    /** The agent, which reports the screen and credentials. */
    AGENT,
    /** A company's app, with the library. */
    APP
  }

  private static final String LINK = "bubblemap://setup?";

  /** The service's address. It must be HTTPS, unless it is on loopback. */
  public String url;

  public String user;
  public String device;

  /** The hardware, such as {@code Build.MODEL}. */
  public String deviceKind = "";

  /** The device's token, from a link or from the agent. The client does not store it. */
  public String token;

  /** The enrolment secret, which is exchanged for a token if none is given or stored. */
  public String secret;

  /**
   * If set, the only key that the service may have, in place of the usual check of its certificate:
   * the SHA-256 of its SubjectPublicKeyInfo, in base64url without padding.
   */
  public String pin;

  public Role role = Role.AGENT;

  /**
   * Whether another program may upload for this device. The agent then holds each mark back for the
   * service's 6 s of lateness, and an app sends no mark and no credential. An agent that has given
   * out an app's token is shared, whatever this says.
   */
  public boolean shared = true;

  /** How long the phone may be in use while offline: at least 2 minutes, or 0 for no limit. */
  public long lockOfflineAfterMillis = 15 * 60_000;

  /** The most that the queue may take on disk. */
  public long queueBytes = 32 << 20;

  /**
   * Reads the link that {@code bubblemap phone} prints.
   *
   * @throws IllegalArgumentException with a sentence for the user, if it cannot be used
   */
  public static Settings fromLink(String link) {
    require(link != null && link.trim().startsWith(LINK), "the link must begin with " + LINK);
    Map<String, String> query = new HashMap<>();
    for (String pair : link.trim().substring(LINK.length()).split("&")) {
      String[] parts = pair.split("=", 2);
      if (parts.length == 2) {
        require(query.put(parts[0], unescape(parts[1])) == null, "the link has a field twice");
      }
    }
    Settings settings = new Settings();
    settings.url = query.get("url");
    settings.token = query.get("token");
    settings.user = query.get("user");
    settings.device = query.get("device");
    settings.pin = query.get("pin");
    require(isSet(settings.token), "the link has no token");
    require(!"".equals(settings.pin), "the link's pin is empty");
    settings.check();
    return settings;
  }

  /**
   * Checks that a client could run with these settings. An empty text counts as unset.
   *
   * @throws IllegalArgumentException that names the setting and what is wrong with it
   */
  public void check() {
    checkUrl();
    checkId("user", user);
    checkId("device", device);
    require(!isSet(token) || isToken(token), "token must be printable ASCII, without spaces");
    require(
        !isSet(pin) || pin.matches("[A-Za-z0-9_-]{43}"),
        "pin must be a SHA-256 in base64url, of 43 characters");
    require(!isSet(pin) || url.startsWith("https:"), "pin needs a url that begins with https://");
    require(role != null, "role is missing");
    require(
        lockOfflineAfterMillis == 0 || lockOfflineAfterMillis >= 120_000,
        "the time before locking offline must be at least 2 minutes, or 0 for never");
    require(queueBytes >= 1 << 20, "the queue must have at least 1 MiB");
  }

  static boolean isSet(String text) {
    return text != null && !text.isEmpty();
  }

  static boolean isToken(String text) {
    return text.matches("[!-~]+");
  }

  private void checkUrl() {
    require(isSet(url), "url is missing");
    URI uri;
    try {
      uri = new URI(url);
    } catch (URISyntaxException e) {
      throw new IllegalArgumentException("url cannot be read: " + e.getReason(), e);
    }
    boolean loopback = Arrays.asList("127.0.0.1", "[::1]", "localhost").contains(uri.getHost());
    require(
        "https".equals(uri.getScheme()) || "http".equals(uri.getScheme()) && loopback,
        "url must begin with https://");
    require(uri.getHost() != null && uri.getPort() <= 65_535, "url has no valid host and port");
    require(
        uri.getUserInfo() == null && uri.getQuery() == null && uri.getFragment() == null,
        "url must have no password, query or fragment");
  }

  private static void checkId(String name, String id) {
    require(isSet(id), name + " is missing");
    require(id.getBytes(StandardCharsets.UTF_8).length <= 128, name + " is over 128 bytes");
  }

  private static String unescape(String text) {
    try {
      return URLDecoder.decode(text, "UTF-8");
    } catch (UnsupportedEncodingException | IllegalArgumentException e) {
      throw new IllegalArgumentException("the link has a broken % escape: copy it again", e);
    }
  }

  private static void require(boolean holds, String otherwise) {
    if (!holds) {
      throw new IllegalArgumentException(otherwise);
    }
  }
}
