package io.github.bubblemap.agent;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.atomic.AtomicInteger;

/** A service on loopback that gives whatever level a test sets, and notes what it is sent. */
final class FakeService implements AutoCloseable {
  /** Each event, as "screen locked" or "passcode wrong". */
  final List<String> events = new CopyOnWriteArrayList<>();

  /** "accel", "gyro" or "touch" with the token that sent it. */
  final Set<String> channels = ConcurrentHashMap.newKeySet();

  final List<String> enrolments = new CopyOnWriteArrayList<>();
  final Set<String> revoked = ConcurrentHashMap.newKeySet();
  final AtomicInteger appTokens = new AtomicInteger();

  private final HttpServer server = HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
  private final ExecutorService threads = Executors.newCachedThreadPool();
  private int level = 1;
  private int sequence = 1;

  FakeService() throws IOException {
    server.createContext("/", this::answer);
    server.setExecutor(threads);
    server.start();
  }

  String url() {
    return "http://127.0.0.1:" + server.getAddress().getPort();
  }

  synchronized void setLevel(int next) {
    level = next;
    sequence++;
    notifyAll();
  }

  List<String> credentials() {
    return events.stream().filter(event -> event.matches("(passcode|biometric) .*")).toList();
  }

  @Override
  public void close() {
    server.stop(0);
    threads.shutdownNow();
  }

  private void answer(HttpExchange request) throws IOException {
    byte[] body = request.getRequestBody().readAllBytes();
    String token = String.valueOf(request.getRequestHeaders().getFirst("Authorization")).replace("Bearer ", "");
    switch (revoked.contains(token) ? "" : request.getRequestURI().getPath()) {
      case "/v1/enrol" -> {
        enrolments.add(new String(body, StandardCharsets.UTF_8));
        reply(request, 201, "{\"token\": \"agent-token\"}");
      }
      case "/v1/device/app-token" -> reply(request, 201, "{\"token\": \"app-token-" + appTokens.incrementAndGet() + "\"}");
      case "/v1/phone/status" -> reply(request, 200, status(String.valueOf(request.getRequestURI().getQuery())));
      case "/v1/telemetry" -> {
        note(token, ByteBuffer.wrap(body));
        reply(request, 202, "{}");
      }
      default -> reply(request, 401, "{\"error\": \"the token is revoked\"}");
    }
  }

  private synchronized String status(String query) throws IOException {
    try {
      while (query.contains("after=" + sequence + "&")) {
        wait();
      }
    } catch (InterruptedException e) {
      throw new IOException("stopped", e);
    }
    return "{\"level\": {\"level\": %d, \"name\": \"name%d\"}, \"levels\": 4, \"sequence\": %d, \"enforce\": true}".formatted(level, level, sequence);
  }

  /** The numbers are those of telemetry.proto. */
  private void note(String token, ByteBuffer batch) {
    while (batch.hasRemaining()) {
      Map.Entry<Integer, Object> field = next(batch);
      if (field.getKey() == 12) {
        channels.add("touch " + token);
      } else if (field.getKey() == 13) {
        Map<Integer, Object> event = fields(field.getValue());
        String outcome = event.containsKey(11) ? (event.get(11).equals(1L) ? " right" : " wrong") : "";
        events.add(text(event.get(2)) + outcome + (event.containsKey(14) ? " " + text(event.get(14)) : ""));
      } else if (field.getKey() == 14) {
        Map.of(7, "accel", 9, "gyro", 10, "mag").forEach((number, name) -> {
          if (fields(field.getValue()).containsKey(number)) {
            channels.add(name + " " + token);
          }
        });
      }
    }
  }

  private static Map<Integer, Object> fields(Object message) {
    Map<Integer, Object> fields = new HashMap<>();
    for (ByteBuffer in = ByteBuffer.wrap((byte[]) message); in.hasRemaining(); ) {
      Map.Entry<Integer, Object> field = next(in);
      fields.put(field.getKey(), field.getValue());
    }
    return fields;
  }

  private static Map.Entry<Integer, Object> next(ByteBuffer in) {
    int tag = (int) varint(in);
    if (tag % 8 == 0) {
      return Map.entry(tag / 8, varint(in));
    }
    byte[] bytes = new byte[tag % 8 == 2 ? (int) varint(in) : tag % 8 == 1 ? 8 : 4];
    in.get(bytes);
    return Map.entry(tag / 8, bytes);
  }

  private static long varint(ByteBuffer in) {
    byte low = in.get();
    return low >= 0 ? low : low & 0x7f | varint(in) << 7;
  }

  private static String text(Object bytes) {
    return new String((byte[]) bytes, StandardCharsets.UTF_8);
  }

  private static void reply(HttpExchange request, int status, String json) throws IOException {
    byte[] body = json.getBytes(StandardCharsets.UTF_8);
    request.sendResponseHeaders(status, body.length);
    request.getResponseBody().write(body);
    request.close();
  }
}
