apiVersion: 1
providers:
  - name: cellweave
    type: file
    options:
      path: /etc/grafana/dashboards
