apiVersion: batch/v1
kind: CronJob
metadata:
  name: cellweave-recluster
spec:
  schedule: "* * * * *"
  concurrencyPolicy: Forbid
  startingDeadlineSeconds: 30
  jobTemplate:
    spec:
      backoffLimit: 2
      activeDeadlineSeconds: 180
      template:
        spec:
          restartPolicy: Never
          enableServiceLinks: false
          automountServiceAccountToken: false
          securityContext:
            runAsNonRoot: true
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: recluster
              image: cellweave:0.2.0
              command:
                - python
                - -c
                - |
                  import os
                  from cellweave.client import Client
                  token = os.environ["CELLWEAVE_WRITE_TOKENS"].split(",")[0].strip()
                  with Client("http://cellweave-api:8000", token=token) as client:
                      print("epoch", client.recluster("city")["epoch"])
              env:
                - name: CELLWEAVE_WRITE_TOKENS
                  valueFrom:
                    secretKeyRef: {name: cellweave, key: write-tokens}
              resources:
                requests: {cpu: 50m, memory: 64Mi}
                limits: {memory: 256Mi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
