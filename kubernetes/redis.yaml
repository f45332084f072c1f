apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: riskcard-redis
spec:
  serviceName: riskcard-redis
  selector:
    matchLabels: {app.kubernetes.io/component: store}
  template:
    metadata:
      labels: {app.kubernetes.io/component: store}
    spec:
      containers:
        - name: redis
          image: redis:7-alpine
          args: [
            redis-server, --port, "6379", --requirepass, $(REDISCLI_AUTH), --dir, /data,
            --appendonly, "yes", --appendfsync, always, --save, "",
            # Half of the container's limit, as rewriting the file may take as much again.
            --maxmemory, 2gb, --maxmemory-policy, noeviction,
            --crash-log-enabled, "no", --slowlog-log-slower-than, "-1",
          ]
          ports: [{name: redis, containerPort: 6379}]
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: {name: riskcard, key: redis-password}
          # While it loads its file, it takes connections and refuses a ping.
          livenessProbe:
            tcpSocket: {port: redis}
          readinessProbe:
            exec:
              command: [sh, -c, "redis-cli -p 6379 ping | grep -q PONG"]
          resources:
            requests: {cpu: 250m, memory: 4Gi}
            limits: {cpu: "1", memory: 4Gi}
          volumeMounts: [{name: data, mountPath: /data}]
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: riskcard-redis
spec:
  clusterIP: None
  selector: {app.kubernetes.io/component: store}
  ports: [{name: redis, port: 6379, targetPort: redis}]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: riskcard-redis
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/component: store}
  ingress:
    - from:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: riskcard}
      ports: [{port: redis}]
