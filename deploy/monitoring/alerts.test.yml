# promtool test rules deploy/monitoring/alerts.test.yml
rule_files: [alerts.yml]

tests:
  - name: a healthy service, and an old plan that has no period, raise nothing
    interval: 1m
    input_series:
      - {series: 'up{job="cellweave"}', values: 1x15}
      - {series: cellweave_store_up, values: 1x15}
      - {series: cellweave_store_reachable, values: 1x15}
      - {series: cellweave_planner_up, values: 1x15}
      - {series: 'cellweave_store_evicts{policy="noeviction"}', values: 0x15}
      - {series: 'cellweave_store_evicts{policy="allkeys-lru"}', values: 0x15}  # No maxmemory.
      - {series: 'cellweave_network_unreadable{network="a"}', values: 0x15}
      - {series: 'cellweave_plan_age_seconds{network="a"}', values: 2x15}
      - {series: 'cellweave_plan_period_seconds{network="a"}', values: 3x15}
      - {series: 'cellweave_plan_failing{network="a"}', values: 0x15}
      - {series: 'cellweave_users{network="a"}', values: 100x15}
      - {series: 'cellweave_unserved_users{network="a"}', values: 0x15}
      - {series: 'cellweave_plan_age_seconds{network="manual"}', values: 0+60x15}
      - {series: 'cellweave_users{network="manual"}', values: 100x15}
      - {series: 'cellweave_http_requests_total{status="200"}', values: 0+600x15}
      - {series: 'cellweave_reports_total{outcome="applied"}', values: 0+600x15}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 15m, exp_samples: []}

  - name: Redis is full for five minutes, and then one replica cannot reach it
    interval: 1m
    input_series:
      - {series: 'up{job="cellweave"}', values: 1x10}
      - {series: 'cellweave_store_up{instance="1"}', values: 0x5 1x4}
      - {series: 'cellweave_store_reachable{instance="1"}', values: 1x10}
      - {series: 'cellweave_store_up{instance="2"}', values: 0x10}
      - {series: 'cellweave_store_reachable{instance="2"}', values: 1x5 0x4}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{alertname="CellweaveStoreRefusesWrites"}', value: 1}]
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples: [{labels: '{alertname="CellweaveStoreDown"}', value: 1}]

  - name: each other fault raises its alert
    interval: 1m
    input_series:
      - {series: 'up{job="cellweave"}', values: 0x15}
      - {series: 'cellweave_store_up{instance="1"}', values: 1x15}
      - {series: 'cellweave_store_up{instance="2"}', values: 0x15}
      - {series: cellweave_planner_up, values: 0x15}
      - {series: 'cellweave_store_evicts{policy="allkeys-lru"}', values: 1x15}
      - {series: 'cellweave_network_unreadable{network="b",cause="SLOT_MIGRATING"}', values: 1x15}
      - {series: 'cellweave_plan_age_seconds{network="a"}', values: 0+60x15}
      - {series: 'cellweave_plan_period_seconds{network="a"}', values: 3x15}
      - {series: 'cellweave_plan_failing{network="a"}', values: 1x15}
      - {series: 'cellweave_users{network="a"}', values: 100x15}
      - {series: 'cellweave_unserved_users{network="a"}', values: 5x15}
      - {series: 'cellweave_http_requests_total{status="503"}', values: 0+600x15}
      - {series: 'cellweave_reports_total{outcome="refused"}', values: 0+600x15}
      - series: 'cellweave_http_request_duration_seconds_bucket{route="/users/{user}",le="1"}'
        values: 0+600x15
      - series: 'cellweave_http_request_duration_seconds_bucket{route="/users/{user}",le="+Inf"}'
        values: 0+600x15
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="CellweaveDown"}', value: 1}
          - {labels: '{alertname="CellweaveStoreDown"}', value: 1}
          - {labels: '{alertname="CellweaveStoreEvicts"}', value: 1}
          - {labels: '{alertname="CellweaveNetworkUnreadable"}', value: 1}
          - {labels: '{alertname="CellweaveNoPlanner"}', value: 1}
          - {labels: '{alertname="CellweavePlanStale"}', value: 1}
          - {labels: '{alertname="CellweavePlanFailing"}', value: 1}
          - {labels: '{alertname="CellweaveUnservedUsers"}', value: 1}
          - {labels: '{alertname="CellweaveServerErrors"}', value: 1}
          - {labels: '{alertname="CellweaveSlowReports"}', value: 1}
          - {labels: '{alertname="CellweaveReportsRefused"}', value: 1}
