package io.github.bubblemap.core;

import java.io.IOException;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/** A JSON value, for the service's short replies. A field that is missing reads as null does. */
final class Json {
  static final Json NULL = new Json(null);

  private static final int MAX_DEPTH = 32;

  private final Object value;

  private Json(Object value) {
    this.value = value;
  }

  static Json parse(String text) throws IOException {
    Reader reader = new Reader(text);
    try {
      Json json = reader.value(0);
      if (!text.substring(reader.at).trim().isEmpty()) {
        throw new IllegalArgumentException("text after the value");
      }
      return json;
    } catch (IllegalArgumentException | IndexOutOfBoundsException e) {
      throw new IOException("the reply is not JSON, at character " + reader.at, e);
    }
  }

  /** Writes an object of strings, from names and values in turn. */
  static String object(String... pairs) {
    StringBuilder out = new StringBuilder("{");
    for (int i = 0; i < pairs.length; i++) {
      out.append(i == 0 ? "" : i % 2 == 0 ? "," : ":").append('"');
      for (char c : pairs[i].toCharArray()) {
        if (c < ' ' || c == '"' || c == '\\') {
          out.append(String.format(Locale.ROOT, "\\u%04x", (int) c));
        } else {
          out.append(c);
        }
      }
      out.append('"');
    }
    return out.append('}').toString();
  }

  Json get(String name) {
    Object field = value instanceof Map ? ((Map<?, ?>) value).get(name) : null;
    return field == null ? NULL : (Json) field;
  }

  List<Json> items() {
    List<Json> items = new ArrayList<>();
    if (value instanceof List) {
      for (Object item : (List<?>) value) {
        items.add((Json) item);
      }
    }
    return items;
  }

  /** Returns a string or a number as text, and anything else as "". */
  String text() {
    return value instanceof String || value instanceof BigDecimal ? value.toString() : "";
  }

  long whole(long otherwise) {
    return value instanceof BigDecimal ? (long) ((BigDecimal) value).doubleValue() : otherwise;
  }

  boolean truth(boolean otherwise) {
    return value instanceof Boolean ? (Boolean) value : otherwise;
  }

  private static final class Reader {
    private final String text;
    private int at;

    Reader(String text) {
      this.text = text;
    }

    Json value(int depth) {
      if (depth > MAX_DEPTH) {
        throw new IllegalArgumentException("too deep");
      }
      if (takes('{')) {
        Map<String, Json> fields = new LinkedHashMap<>();
        while (hasMore('}', fields.isEmpty())) {
          String name = string();
          expect(':');
          fields.put(name, value(depth + 1));
        }
        return new Json(fields);
      }
      if (takes('[')) {
        List<Json> items = new ArrayList<>();
        while (hasMore(']', items.isEmpty())) {
          items.add(value(depth + 1));
        }
        return new Json(items);
      }
      return new Json(text.charAt(at) == '"' ? string() : word());
    }

    private boolean hasMore(char end, boolean first) {
      if (takes(end)) {
        return false;
      }
      if (!first) {
        expect(',');
      }
      return true;
    }

    private Object word() {
      int start = at;
      while (at < text.length() && ",]} \t\r\n".indexOf(text.charAt(at)) < 0) {
        at++;
      }
      String word = text.substring(start, at);
      if ("true".equals(word) || "false".equals(word)) {
        return Boolean.valueOf(word);
      }
      return "null".equals(word) ? null : new BigDecimal(word);
    }

    private String string() {
      expect('"');
      StringBuilder out = new StringBuilder();
      for (char c = text.charAt(at++); c != '"'; c = text.charAt(at++)) {
        if (c != '\\') {
          out.append(c);
        } else if (text.charAt(at) == 'u') {
          out.append((char) Integer.parseInt(text.substring(at + 1, at + 5), 16));
          at += 5;
        } else {
          out.append("\"\\/\b\f\n\r\t".charAt("\"\\/bfnrt".indexOf(text.charAt(at++))));
        }
      }
      return out.toString();
    }

    private boolean takes(char c) {
      while (text.charAt(at) <= ' ') {
        at++;
      }
      if (text.charAt(at) != c) {
        return false;
      }
      at++;
      return true;
    }

    private void expect(char c) {
      if (!takes(c)) {
        throw new IllegalArgumentException("expected " + c);
      }
    }
  }
}
