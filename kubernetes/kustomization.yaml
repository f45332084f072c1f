# A base to build on. It needs your image, and a Secret: see docs/reference/containers.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [api.yaml, worker.yaml, redis.yaml]
labels:
  - pairs: {app.kubernetes.io/name: riskcard}
    includeSelectors: true
configMapGenerator:
  - name: riskcard-settings
    literals:
      # Caches go to the one folder that can be written.
      - HOME=/tmp
      # These fit the containers' limits.
      - RISKCARD_WORKERS=2
      - RISKCARD_MAX_READER_BYTES=2147483648
patches:
  - target: {kind: Deployment|StatefulSet}
    patch: |
      - {op: add, path: /spec/template/spec/automountServiceAccountToken, value: false}
      - {op: add, path: /spec/template/spec/enableServiceLinks, value: false}
      # The pod's first process then collects the children of any that dies.
      - {op: add, path: /spec/template/spec/shareProcessNamespace, value: true}
      - op: add
        path: /spec/template/spec/securityContext
        value:
          runAsNonRoot: true
          runAsUser: 10001
          runAsGroup: 10001
          fsGroup: 10001
          seccompProfile: {type: RuntimeDefault}
      - op: add
        path: /spec/template/spec/containers/0/securityContext
        value:
          readOnlyRootFilesystem: true
          allowPrivilegeEscalation: false
          capabilities: {drop: [ALL]}
