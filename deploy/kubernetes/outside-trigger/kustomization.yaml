# The base, with Phase 1 run by a CronJob instead of by the network's own period.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [../base, cronjob.yaml]
configMapGenerator:
  - name: cellweave-networks
    behavior: replace
    files: [networks.yaml]
