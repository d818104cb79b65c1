kafka:
  brokers: [kafka:9093]
  tls:
    ca_file: /etc/suffice-secrets/ca.pem
  sasl:
    mechanism: scram-sha-512
    username: suffice
    password_file: /etc/suffice-secrets/kafka-password
http:
  listen: 0.0.0.0:9464
  token_file: /etc/suffice-secrets/http-token
  allowed_hosts: [localhost, suffice] # add the names that it is reached by from other namespaces or from outside
studies:
  - name: lots
    procedure: distance-classifier
    method: calibrated
    runs: by-key
    max_observations: 200
    populations:
      - name: good
      - name: bad
