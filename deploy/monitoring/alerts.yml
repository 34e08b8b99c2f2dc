# Every API replica serves the same figures of a network, so rules take their max, never their sum.
groups:
  - name: cellweave
    rules:
      - alert: CellweaveDown
        expr: absent(up{job="cellweave"} == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No API replica can be scraped. They are down, or refuse the token.

      - alert: CellweaveStoreDown
        expr: min(cellweave_store_up unless cellweave_store_reachable == 1) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: An API replica cannot reach Redis, and answers reports with 503.

      - alert: CellweaveStoreRefusesWrites
        expr: min(cellweave_store_up and cellweave_store_reachable == 1) == 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: >-
            Redis answers but refuses writes, so reports get 503. Its memory or disk is full, it is
            read-only, or it lacks replicas. GET /readyz says which.

      - alert: CellweaveStoreEvicts
        expr: max by (policy) (cellweave_store_evicts) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Redis has maxmemory-policy {{ $labels.policy }}, which damages networks. Set noeviction.

      - alert: CellweaveNetworkUnreadable
        expr: max by (network, cause) (cellweave_network_unreadable) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Network {{ $labels.network }} cannot be read ({{ $labels.cause }}). See GET /v1/networks.

      - alert: CellweaveNoPlanner
        expr: max(cellweave_planner_up) == 0 and max(cellweave_store_up) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: No planner runs. Reports are answered from the last plan.

      - alert: CellweavePlanStale
        expr: >-
          max by (network) (cellweave_plan_age_seconds)
          > 3 * (max by (network) (cellweave_plan_period_seconds) > 0) + 10
          and max by (network) (cellweave_users) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The plan of {{ $labels.network }} is over three periods old.

      - alert: CellweavePlanFailing
        expr: max by (network) (cellweave_plan_failing) == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Phase 1 of {{ $labels.network }} fails or overruns. See its status.last_error.

      - alert: CellweaveUnservedUsers
        expr: max by (network) (cellweave_unserved_users / cellweave_users) > 0.01
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the users of {{ $labels.network }} have no cluster.

      - alert: CellweaveServerErrors
        expr: >-
          sum(rate(cellweave_http_requests_total{status=~"5.."}[5m]))
          / sum(rate(cellweave_http_requests_total[5m])) > 0.01
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Over 1% of requests get a 5xx.

      - alert: CellweaveSlowReports
        expr: >-
          histogram_quantile(0.99, sum by (le) (rate(
          cellweave_http_request_duration_seconds_bucket{route=~".*/users/.+"}[5m]))) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of calls on single users take more than 100 ms.

      - alert: CellweaveReportsRefused
        expr: >-
          sum(rate(cellweave_reports_total{outcome="refused"}[5m]))
          / sum(rate(cellweave_reports_total[5m])) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of reports are refused. Check the sender's unit and clock.
