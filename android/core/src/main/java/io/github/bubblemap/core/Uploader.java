package io.github.bubblemap.core;

import java.io.IOException;

/** Sends the queue to the service, one batch at a time, and keeps each until it is taken. */
final class Uploader {
  /** How long after an outage an app leaves the way to the agent's backlog. */
  static final long YIELD_MILLIS = 60_000;

  final Backoff backoff;

  private final Clocks clocks;
  private final Http http;
  private final Session session;
  private final DiskQueue queue;
  private final Problems problems;
  private final boolean besideAgent;

  Uploader(
      Clocks clocks,
      Http http,
      Session session,
      DiskQueue queue,
      Problems problems,
      boolean besideAgent) {
    this.clocks = clocks;
    backoff = new Backoff(clocks);
    this.http = http;
    this.session = session;
    this.queue = queue;
    this.problems = problems;
    this.besideAgent = besideAgent;
  }

  /** Sends the oldest batch, if it may. Returns the bytes that the service took, or 0. */
  int send() {
    DiskQueue.Entry entry = queue.first();
    while (entry != null && besideAgent && isOutOfStep(entry)) {
      queue.drop(entry, "Touches that could not be sent in their own cycle are dropped.");
      entry = queue.first();
    }
    String token = session.token();
    byte[] batch = entry == null || token == null || !backoff.allows() ? null : queue.read(entry);
    if (batch == null) {
      return 0;
    }
    try {
      Http.Reply reply = http.send("/v1/telemetry", token, "application/x-protobuf", batch, 0);
      if (reply.status == 202) {
        queue.remove(entry);
        backoff.reset();
        session.succeed();
        for (Json warning : reply.json().get("warnings").items()) {
          problems.add("The service warns: " + warning.text());
        }
        return batch.length;
      }
      if (isHopeless(entry, reply)) {
        queue.drop(entry, "The service refused a batch (" + reply.describe() + ").");
      } else {
        session.fail(reply, backoff);
      }
    } catch (IOException e) {
      session.fail("The service cannot be reached: " + e.getMessage());
      backoff.fail(0);
    }
    return 0;
  }

  /**
   * The service keeps one time for a device. An app's old touches would look like a clock that was
   * set back, and its new ones would make the agent's backlog late.
   */
  private boolean isOutOfStep(DiskQueue.Entry entry) {
    long waited = Timeline.elapsedMillis(clocks) - entry.added;
    return entry.added == 0
        || waited >= Batcher.LATENESS_MILLIS - Batcher.SETTLE_MILLIS
        || session.hadOutage(YIELD_MILLIS);
  }

  /** A 400 or 403 counts only in the service's own words, since a proxy's may be put right. */
  private static boolean isHopeless(DiskQueue.Entry entry, Http.Reply reply) {
    boolean explained = !reply.json().get("error").text().isEmpty();
    return reply.status == 413
        || explained && (reply.status == 400 || reply.status == 403 && entry.isCredential);
  }
}
