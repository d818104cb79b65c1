# Edit config.yaml and the image, make the Secret that deployment.yaml names, and then: kubectl apply -k .
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [deployment.yaml, service.yaml, servicemonitor.yaml, prometheusrule.yaml]
labels:
  - pairs: {app.kubernetes.io/name: suffice}
    includeSelectors: true
configMapGenerator:
  - name: suffice
    files: [config.yaml]
images:
  - {name: suffice, newName: suffice, newTag: local}
