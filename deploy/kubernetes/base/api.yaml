apiVersion: apps/v1
kind: Deployment
metadata:
  name: cellweave-api
spec:
  # The autoscaler below sets the number of replicas.
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {app: cellweave-api}
  template:
    metadata:
      labels: {app: cellweave-api}
    spec:
      # Service links would fill the environment with CELLWEAVE_* variables of their own.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: cellweave-api}
      containers:
        - name: api
          image: cellweave:0.2.0
          args: [serve, --no-planner, --host, 0.0.0.0]
          ports:
            - {name: http, containerPort: 8000}
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: cellweave, key: redis-password}
            - name: CELLWEAVE_REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@cellweave-redis:6379/0
            - name: CELLWEAVE_NETWORKS_FILE
              value: /etc/cellweave/networks.yaml
            - name: CELLWEAVE_WRITE_TOKENS
              valueFrom:
                secretKeyRef: {name: cellweave, key: write-tokens}
            - name: CELLWEAVE_READ_TOKENS
              valueFrom:
                secretKeyRef: {name: cellweave, key: read-tokens}
            # Recommended: "true", unless a program deletes networks without ?kind=network. While it
            # is false, a client that shortens DELETE .../users/.. deletes the whole network.
            - name: CELLWEAVE_REQUIRE_DELETE_KIND
              value: "false"
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          readinessProbe:
            # Not /readyz: a full Redis or one lost shard would take every pod out of service.
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          lifecycle:
            # Go on answering until the Service has stopped sending requests here.
            preStop:
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            - {name: networks, mountPath: /etc/cellweave, readOnly: true}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
        - name: networks
          configMap: {name: cellweave-networks}
---
apiVersion: v1
kind: Service
metadata:
  name: cellweave-api
spec:
  selector: {app: cellweave-api}
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: cellweave-api
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: cellweave-api}
  minReplicas: 2
  maxReplicas: 8
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 80}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cellweave-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: cellweave-api}
