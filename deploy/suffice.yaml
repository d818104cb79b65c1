# The config of the Compose stack.
kafka:
  brokers: ${KAFKA_BROKERS}
http:
  listen: ${HTTP_LISTEN}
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
