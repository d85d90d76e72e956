package io.github.bubblemap.core;

/** How a {@link Client} stands, for the owner's screen. */
public final class Report {
  /** The state of the link to the service. */
  public enum Connection {
    /** There is no token yet. */
    ENROLLING,
    ONLINE,
    OFFLINE,
    /** The token or the enrolment secret was refused, and an administrator must act. */
    REFUSED
  }

  public final Level level;
  public final Connection connection;

  /** The service's word, such as "learning" or "enrolled". It is empty until that is known. */
  public final String enrolment;

  public final boolean thinSampling;

  /** The bytes of batches that the service has taken since set-up, without HTTP's and TLS's. */
  public final long bytesSent;

  public final int batchesQueued;

  /** The batches given up since the start: to the queue's limit, as stale, or as malformed. */
  public final long batchesDropped;

  Report(
      Level level,
      Connection connection,
      String enrolment,
      boolean thinSampling,
      long bytesSent,
      int batchesQueued,
      long batchesDropped) {
    this.level = level;
    this.connection = connection;
    this.enrolment = enrolment;
    this.thinSampling = thinSampling;
    this.bytesSent = bytesSent;
    this.batchesQueued = batchesQueued;
    this.batchesDropped = batchesDropped;
  }
}
