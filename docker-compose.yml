# scripts/secrets.sh > .env, and then: docker compose up --build --scale worker=3
# Profiles: --profile simulator, --profile monitoring, --profile kafka.
name: bubblemap

x-bubblemap: &bubblemap
  build: {context: ., dockerfile: deploy/Dockerfile}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["./deploy/bubblemap.yaml:/etc/bubblemap/bubblemap.yaml:ro"]

x-worker: &worker
  <<: *bubblemap
  command: [run]
  restart: unless-stopped
  stop_grace_period: 40s
  healthcheck: {test: [CMD, /bubblemap, ready], interval: 10s, start_period: 20s}

x-settings: &settings
  BUBBLEMAP_CONFIG: /etc/bubblemap/bubblemap.yaml
  BUBBLEMAP_HTTP: 0.0.0.0:8080
  BUBBLEMAP_STREAM: nats://worker:${NATS_WORKER_PASSWORD:?run scripts/secrets.sh > .env}@nats:4222
  BUBBLEMAP_STATE: redis://:${REDIS_PASSWORD:?}@redis:6379
  ADMIN_TOKEN: ${ADMIN_TOKEN:?}
  READ_TOKEN: ${READ_TOKEN:?}

services:
  worker:
    <<: *worker
    environment: *settings
    ports: ["127.0.0.1:8080-8087:8080"]
    depends_on:
      nats: {condition: service_healthy}
      redis: {condition: service_healthy}

  nats:
    image: nats:2.15-alpine
    command: [nats-server, --config, /etc/nats/bubblemap.conf]
    working_dir: /data
    restart: unless-stopped
    environment:
      NATS_WORKER_PASSWORD: ${NATS_WORKER_PASSWORD:?}
      NATS_SUBSCRIBER_PASSWORD: ${NATS_SUBSCRIBER_PASSWORD:?}
      NATS_DEVICE_PASSWORD: ${NATS_DEVICE_PASSWORD:?}
    ports: ["127.0.0.1:4222:4222"]
    volumes: ["./deploy/nats-server.conf:/etc/nats/bubblemap.conf:ro", "nats:/data"]
    healthcheck: {test: [CMD, wget, -qO-, "http://127.0.0.1:8222/healthz"], interval: 5s}

  redis:
    image: redis:7-alpine
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction, --requirepass, "${REDIS_PASSWORD:?}"]
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?}
    volumes: ["redis:/data"]
    healthcheck: {test: [CMD-SHELL, "redis-cli ping | grep -q PONG"], interval: 5s}

  simulator:
    <<: *bubblemap
    profiles: [simulator]
    command: [simulate, --publish, --real-time, --unlock, --devices=20, --thefts=2, --theft-after=40m, --duration=24h]
    environment: *settings
    depends_on:
      worker: {condition: service_healthy}

  # A second deployment beside the first, with Redis keys of its own. The broker has no
  # credentials and no published port, so devices reach it only through HTTP ingest.
  kafka-worker:
    <<: *worker
    profiles: [kafka]
    environment:
      <<: *settings
      BUBBLEMAP_STREAM: kafka://kafka:9092
      BUBBLEMAP_STATE: redis://:${REDIS_PASSWORD:?}@redis:6379/1
    ports: ["127.0.0.1:8090-8097:8080"]
    depends_on:
      kafka: {condition: service_healthy}
      redis: {condition: service_healthy}

  kafka:
    image: apache/kafka:4.1.0
    profiles: [kafka]
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck: {test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "localhost:9092", --list], interval: 15s, timeout: 15s, start_period: 30s}

  prometheus:
    image: prom/prometheus:v3.5.0
    profiles: [monitoring]
    restart: unless-stopped
    secrets: [read-token]
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus
    healthcheck: {test: [CMD, wget, -qO-, "http://127.0.0.1:9090/-/ready"], interval: 10s}

  grafana:
    image: grafana/grafana:12.1.0
    profiles: [monitoring]
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
    healthcheck: {test: [CMD, wget, -qO-, "http://127.0.0.1:3000/api/health"], interval: 10s}
    depends_on: [prometheus]

secrets:
  read-token: {environment: READ_TOKEN}

volumes: {nats: {}, redis: {}, kafka: {}, prometheus: {}}
