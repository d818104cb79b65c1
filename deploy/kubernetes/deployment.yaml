apiVersion: apps/v1
kind: Deployment
metadata:
  name: suffice
spec:
  replicas: 2
  template:
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: suffice
          image: suffice
          args: [serve, -c, /etc/suffice/config.yaml]
          env:
            - {name: GOMEMLIMIT, value: 1800MiB}
          ports:
            - {name: http, containerPort: 9464}
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            periodSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/suffice, readOnly: true}
            - {name: secrets, mountPath: /etc/suffice-secrets, readOnly: true}
            - {name: spool, mountPath: /tmp} # for a revision that does not fit in memory
      volumes:
        - name: config
          configMap: {name: suffice}
        # kubectl create secret generic suffice --from-file=ca.pem --from-file=kafka-password --from-file=http-token
        - name: secrets
          secret: {secretName: suffice, defaultMode: 288} # 0440
        - name: spool
          emptyDir: {}
