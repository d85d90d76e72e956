package testenv;

import java.io.IOException;

/** Formats a broker's folder if it is new, and runs the broker, both in one JVM. */
public final class Broker {
  private Broker() {}

  /** Takes the file of properties, and then more arguments for kafka-storage's format. */
  public static void main(String[] args) throws IOException {
    String[] format = new String[args.length + 3];
    format[0] = "format";
    format[1] = "--ignore-formatted";
    format[2] = "--config";
    System.arraycopy(args, 0, format, 3, args.length);
    if (kafka.tools.StorageTool.execute(format, System.out) != 0) {
      throw new IOException("cannot format the folder of " + args[0]);
    }
    kafka.Kafka.main(new String[] {args[0]});
  }
}
