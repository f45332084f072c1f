apiVersion: apps/v1
kind: Deployment
metadata:
  name: riskcard-worker
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/component: worker}
    spec:
      containers:
        - name: worker
          image: riskcard:0.3.0
          args: [riskcard, worker]
          envFrom:
            - configMapRef: {name: riskcard-settings}
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: riskcard, key: redis-password}
            - name: RISKCARD_REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@riskcard-redis:6379/0
          # A rollout keeps the old workers until the new ones have compiled the solver.
          readinessProbe:
            exec:
              command: [sh, -c, "ls ~/.cache/riskcard/*/compiled"]
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {cpu: "2", memory: 6Gi}
          volumeMounts: [{name: tmp, mountPath: /tmp}]
      volumes: [{name: tmp, emptyDir: {}}]
