# The config of the Compose stack. Its defaults suit commands that are run from the host.
kafka:
  brokers: ${KAFKA_BROKERS:-localhost:9092}
http:
  listen: ${HTTP_LISTEN:-127.0.0.1:9464}
  allowed_hosts: [localhost, suffice]
  token: ${SUFFICE_TOKEN:-} # without one, observations come only through Kafka
studies:
  - name: leukemia
    procedure: geometric-classifier
    alpha: 0.05
    beta: 0.05
    delta: 800
    pilot: 12
    populations:
      - name: B
      - name: T
