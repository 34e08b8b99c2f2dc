# The API, a planner and Redis: docker compose up --build
name: cellweave

x-cellweave: &cellweave
  build:
    context: .
    dockerfile: deploy/Dockerfile
  environment:
    CELLWEAVE_REDIS_URL: redis://redis:6379/0
  depends_on:
    redis:
      condition: service_healthy
  restart: unless-stopped

services:
  api:
    <<: *cellweave
    command: ["serve", "--no-planner", "--host", "0.0.0.0"]
    ports:
      # Loopback only: whoever reaches this port can change every network.
      - "127.0.0.1:${CELLWEAVE_PORT:-8000}:8000"
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - from cellweave.client import Client; exit(not Client("http://127.0.0.1:8000").ready())
      interval: 10s
      timeout: 5s
      start_period: 20s

  planner:
    <<: *cellweave
    command: ["worker"]

  redis:
    image: redis:7.4-alpine
    command: ["redis-server", "--appendonly", "yes", "--maxmemory-policy", "noeviction"]
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      timeout: 2s
      retries: 30
    restart: unless-stopped

volumes:
  redis-data:
