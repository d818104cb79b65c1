# This needs the Prometheus Operator. Without it, take it out of kustomization.yaml.
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: suffice
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: suffice}
  endpoints:
    - {port: http, path: /metrics, interval: 15s}
