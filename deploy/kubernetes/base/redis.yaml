# One server with a volume. For failover, drop this file and name your own Sentinel or Cluster.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: cellweave-redis
spec:
  serviceName: cellweave-redis
  replicas: 1
  selector:
    matchLabels: {app: cellweave-redis}
  template:
    metadata:
      labels: {app: cellweave-redis}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        fsGroup: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: redis:7.4-alpine
          # The gap between maxmemory and the limit is for the fork that rewrites the log.
          args: [redis-server, --requirepass, "$(REDISCLI_AUTH)", --appendonly, "yes",
                 --maxmemory, 1gb, --maxmemory-policy, noeviction]
          ports:
            - {name: redis, containerPort: 6379}
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: {name: cellweave, key: redis-password}
          livenessProbe:
            tcpSocket: {port: redis}
            initialDelaySeconds: 10
          readinessProbe:
            exec:
              command: [sh, -c, redis-cli ping | grep -q PONG]
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 8Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: cellweave-redis
spec:
  clusterIP: None
  selector: {app: cellweave-redis}
  ports:
    - {name: redis, port: 6379, targetPort: redis}
