apiVersion: v1
kind: Service
metadata:
  name: suffice
spec:
  ports:
    - {name: http, port: 9464, targetPort: http}
