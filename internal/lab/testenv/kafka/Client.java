package testenv;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.header.Header;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.common.serialization.StringSerializer;

/**
 * Kafka's own producer and consumer, as a client that shares no code with ours. It obeys lines on
 * its input, and follows the output of each with the line "done".
 *
 * <pre>
 * producer CODEC [TRANSACTIONAL-ID]
 * send TOPIC TIME KEY VALUE
 * begin | commit | abort
 * read TOPIC    prints the partition, kind of time, key, headers and value of each record
 * </pre>
 */
public final class Client {
  private final String servers;
  private KafkaProducer<String, String> producer;

  private Client(String servers) {
    this.servers = servers;
  }

  /** Takes the brokers' addresses. */
  public static void main(String[] args) throws Exception {
    Client client = new Client(args[0]);
    BufferedReader in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = in.readLine(); line != null; line = in.readLine()) {
      client.obey(line.split(" ", 5));
      System.out.println("done");
    }
  }

  private void obey(String[] words) throws Exception {
    switch (words[0]) {
      case "producer" -> replaceProducer(words[1], words.length > 2 ? words[2] : null);
      case "send" -> producer.send(new ProducerRecord<>(words[1], null, Long.valueOf(words[2]), words[3], words[4])).get();
      case "begin" -> producer.beginTransaction();
      case "commit" -> producer.commitTransaction();
      case "abort" -> producer.abortTransaction();
      case "read" -> read(words[1]);
      default -> throw new IOException("unknown command " + words[0]);
    }
  }

  private void replaceProducer(String codec, String transactionalId) {
    if (producer != null) {
      producer.close();
    }
    Map<String, Object> settings = transactionalId == null
        ? Map.of("bootstrap.servers", servers, "compression.type", codec)
        : Map.of("bootstrap.servers", servers, "compression.type", codec, "transactional.id", transactionalId);
    producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer());
    if (transactionalId != null) {
      producer.initTransactions();
    }
  }

  private void read(String topic) {
    Map<String, Object> settings = Map.of("bootstrap.servers", servers, "auto.offset.reset", "earliest");
    try (KafkaConsumer<String, String> consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
      List<TopicPartition> partitions = consumer.partitionsFor(topic).stream().map(p -> new TopicPartition(topic, p.partition())).toList();
      consumer.assign(partitions);
      Map<TopicPartition, Long> ends = consumer.endOffsets(partitions);
      while (partitions.stream().anyMatch(p -> consumer.position(p) < ends.get(p))) {
        for (ConsumerRecord<String, String> r : consumer.poll(Duration.ofMillis(200))) {
          System.out.print(r.partition() + " " + r.timestampType() + " " + r.key());
          for (Header header : r.headers()) {
            System.out.print(" " + header.key() + "=" + new String(header.value(), StandardCharsets.UTF_8));
          }
          System.out.println(" " + r.value());
        }
      }
    }
  }
}
