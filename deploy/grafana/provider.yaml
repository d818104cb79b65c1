apiVersion: 1
providers:
  - name: suffice
    type: file
    options: {path: /etc/grafana/dashboards}
