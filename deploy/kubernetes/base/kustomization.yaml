# First create the Secret `cellweave`, as docs/deployment.md shows. Then:
#   kubectl apply -k deploy/kubernetes/base
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [api.yaml, planner.yaml, redis.yaml]
configMapGenerator:
  - name: cellweave-networks
    files: [networks.yaml]
