global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: cellweave
    authorization:
      credentials_file: /tmp/token
    static_configs:
      - targets: ["api:8000"]
