# A trial stack for one machine: docker compose -f deploy/compose.yaml up --build
# It feeds the demo's data to a study, which Grafana shows at http://localhost:3000.
# Every port is published on loopback only. Kafka has one broker and no access control.
name: suffice
services:
  kafka:
    image: apache/kafka:4.4.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INSIDE://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://localhost:9092,INSIDE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 10s
      timeout: 20s
      retries: 12
  suffice:
    build: {context: .., dockerfile: deploy/Dockerfile}
    depends_on:
      kafka: {condition: service_healthy}
    restart: unless-stopped
    read_only: true
    ports: ["127.0.0.1:9464:9464"]
    environment:
      KAFKA_BROKERS: kafka:19092
      HTTP_LISTEN: 0.0.0.0:9464
      SUFFICE_TOKEN: ${SUFFICE_TOKEN:-}
    volumes: ["./suffice.yaml:/etc/suffice/config.yaml:ro"]
  feed:
    build: {context: .., dockerfile: deploy/Dockerfile}
    depends_on: [suffice]
    restart: on-failure:3
    command: [send, -c, /etc/suffice/config.yaml, /chiaretti.csv.gz, --all, --pace, 2s]
    environment:
      KAFKA_BROKERS: kafka:19092
    volumes: ["./suffice.yaml:/etc/suffice/config.yaml:ro", "../internal/demodata/chiaretti.csv.gz:/chiaretti.csv.gz:ro"]
  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
  grafana:
    image: grafana/grafana:12.1.0
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/suffice.json
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/suffice.yaml:ro
      - ./grafana/suffice.json:/etc/grafana/dashboards/suffice.json:ro
volumes:
  kafka: {}
  prometheus: {}
