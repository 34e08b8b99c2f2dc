apiVersion: apps/v1
kind: Deployment
metadata:
  name: cellweave-planner
spec:
  # One planner solves a network at a time. The other takes over if it fails.
  replicas: 2
  selector:
    matchLabels: {app: cellweave-planner}
  template:
    metadata:
      labels: {app: cellweave-planner}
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
            matchLabels: {app: cellweave-planner}
      containers:
        - name: planner
          image: cellweave:0.2.0
          args: [worker]
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: cellweave, key: redis-password}
            - name: CELLWEAVE_REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@cellweave-redis:6379/0
            - name: CELLWEAVE_NETWORKS_FILE
              value: /etc/cellweave/networks.yaml
            - name: CELLWEAVE_HEARTBEAT_FILE
              value: /tmp/heartbeat
          startupProbe:
            exec: &heartbeat
              command:
                - python
                - -c
                - import os, time; exit(time.time() - os.path.getmtime("/tmp/heartbeat") > 30)
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            exec: *heartbeat
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 4Gi}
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
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: cellweave-planner
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: cellweave-planner}
