# The API, a planner and Redis:   docker compose up
# With Prometheus and Grafana:    docker compose --profile monitoring up
name: cellweave

x-cellweave: &cellweave
  build:
    context: .
    dockerfile: deploy/Dockerfile
  depends_on:
    redis:
      condition: service_healthy
  restart: unless-stopped
  stop_grace_period: 20s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  api:
    <<: *cellweave
    command: ["serve", "--no-planner", "--host", "0.0.0.0"]
    environment:
      CELLWEAVE_REDIS_URL: redis://redis:6379/0
      # No token is needed until some are set, so the port is published on loopback only.
      CELLWEAVE_ALLOW_UNAUTHENTICATED: "true"
      # Meanwhile, other names than these and localhost are refused, which stops DNS rebinding.
      CELLWEAVE_ALLOWED_HOSTS: api,${CELLWEAVE_ALLOWED_HOSTS:-}
      CELLWEAVE_WRITE_TOKENS: ${CELLWEAVE_WRITE_TOKENS:-}
      CELLWEAVE_READ_TOKENS: ${CELLWEAVE_READ_TOKENS:-}
      # Recommended: true, unless a program deletes networks without ?kind=network. While it is
      # false, a client that shortens DELETE .../users/.. deletes the whole network.
      CELLWEAVE_REQUIRE_DELETE_KIND: ${CELLWEAVE_REQUIRE_DELETE_KIND:-false}
    ports: ["127.0.0.1:${CELLWEAVE_PORT:-8000}:8000"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from urllib.request import urlopen; urlopen("http://127.0.0.1:8000/readyz")
      interval: 10s
      timeout: 5s
      start_period: 20s

  planner:
    <<: *cellweave
    command: ["worker"]
    environment:
      CELLWEAVE_REDIS_URL: redis://redis:6379/0
      CELLWEAVE_HEARTBEAT_FILE: /tmp/heartbeat
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import os, time; exit(time.time() - os.path.getmtime("/tmp/heartbeat") > 30)
      interval: 10s
      timeout: 5s
      start_period: 20s

  redis:
    image: redis:7.4-alpine
    command: ["redis-server", "--appendonly", "yes", "--maxmemory-policy", "noeviction"]
    volumes: ["redis-data:/data"]
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      timeout: 2s
      retries: 30
    restart: unless-stopped

  prometheus:
    profiles: [monitoring]
    image: prom/prometheus:v2.53.0
    # Prometheus reads a token only from a file, so the first read token is written to one.
    entrypoint:
      - sh
      - -c
      - printf %s "$${TOKENS%%,*}" > /tmp/token && exec prometheus "$$@"
      - prometheus
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
    environment:
      TOKENS: ${CELLWEAVE_READ_TOKENS:-none}
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes:
      - ./deploy/monitoring/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/monitoring/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus-data:/prometheus
    restart: unless-stopped

  grafana:
    profiles: [monitoring]
    image: grafana/grafana:11.1.0
    environment:
      # Anyone on this host may look, and there is no account to log in to.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/cellweave.json
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./deploy/monitoring/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/monitoring/grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  redis-data:
  prometheus-data:
