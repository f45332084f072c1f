apiVersion: apps/v1
kind: Deployment
metadata:
  name: riskcard-api
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/component: api}
  template:
    metadata:
      labels: {app.kubernetes.io/component: api}
    spec:
      containers:
        - name: api
          image: riskcard:0.3.0
          args: [riskcard, api, --host, 0.0.0.0, --port, "8000"]
          ports: [{name: http, containerPort: 8000}]
          envFrom:
            - configMapRef: {name: riskcard-settings}
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: riskcard, key: redis-password}
            - name: RISKCARD_REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@riskcard-redis:6379/0
            # Single sign-on can take their place. With neither, the API does not start.
            - name: RISKCARD_API_KEYS
              valueFrom:
                secretKeyRef: {name: riskcard, key: api-keys, optional: true}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          # Predictions go on without a worker.
          readinessProbe:
            httpGet: {path: "/readyz?for=predictions", port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {cpu: "2", memory: 6Gi}
          volumeMounts: [{name: tmp, mountPath: /tmp}]
      volumes: [{name: tmp, emptyDir: {}}]
---
apiVersion: v1
kind: Service
metadata:
  name: riskcard
spec:
  selector: {app.kubernetes.io/component: api}
  ports: [{name: http, port: 8000, targetPort: http}]
