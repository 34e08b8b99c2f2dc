"""Render health and counters in Prometheus's text format."""

from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)

from cellweave.server.monitoring.counters import BUCKETS_S, Counters
from cellweave.server.monitoring.health import Health
from cellweave.server.store.eviction import damages_networks

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# Each network's gauges, with their help texts.
_NETWORK_GAUGES = {
    "plan_age_seconds": "Time since the plan in force was published.",
    "plan_period_seconds": "The Phase 1 period.",
    "plan_epoch": "The number of the plan in force.",
    "plan_failing": "1 if the latest Phase 1 run failed or is overdue.",
    "solve_seconds": "How long the plan took to solve.",
    "estimated_typical_throughput": "The plan's typical user's throughput, estimated, in bit/s/Hz.",
    "estimated_edge_throughput": "The plan's edge user's throughput, estimated, in bit/s/Hz.",
    "dph_estimated_typical_throughput": (
        "Plain DPH's typical user's throughput, estimated, in bit/s/Hz."
    ),
    "dph_estimated_edge_throughput": "Plain DPH's edge user's throughput, estimated, in bit/s/Hz.",
    "sum_interference": "The plan's sum-interference.",
    "dph_sum_interference": "Plain DPH's, on the same reports.",
    "mean_rate": "The plan's mean rate, in bit/s/Hz.",
    "edge_sinr_db": "The plan's cell-edge SINR.",
    "changed_user_share": "The share of users that the plan changed.",
    "new_link_share": "The share of serving links new in the plan.",
    "active_clusters": "The plan's clusters that have users.",
    "users": "Users in the network now.",
    "unserved_users": "Users whom the plan left without a cluster.",
}
# A gauge shows the figure of its own name, but for these: the figure, and a divisor for its unit.
_RENAMED = {
    "plan_age_seconds": ("age_s", 1),
    "plan_period_seconds": ("period_s", 1),
    "plan_epoch": ("epoch", 1),
    "plan_failing": ("failing", 1),
    "solve_seconds": ("solve_ms", 1000),
}


def exposition(health: Health, counters: Counters | None) -> bytes:
    """The body of GET /metrics. Without `counters`, it has only the gauges of `health`."""
    return generate_latest(
        _Scrape([*_gauges(health), *(_counter_families(counters) if counters else ())])
    )


@dataclass
class _Scrape:
    """Ready-made metrics, as the collector that `generate_latest` expects."""

    metrics: list[Metric]

    def collect(self) -> list[Metric]:
        return self.metrics


def _gauges(health: Health) -> Iterator[Metric]:
    yield GaugeMetricFamily(
        "cellweave_store_reachable", "1 if Redis answers reads.", health.store_reachable
    )
    yield GaugeMetricFamily("cellweave_store_up", "1 if Redis takes writes.", health.store_up)
    yield GaugeMetricFamily("cellweave_planner_up", "1 if a planner is alive.", health.planner_up)
    evicts = GaugeMetricFamily(
        "cellweave_store_evicts", "1 if a full Redis would drop networks' keys.", labels=["policy"]
    )
    for policy, limited in health.eviction_policies.items():
        evicts.add_metric([policy], limited and damages_networks(policy))
    unreadable = GaugeMetricFamily(
        "cellweave_network_unreadable", "1 if it cannot be read.", labels=["network", "cause"]
    )
    for network, cause in (dict.fromkeys(health.networks, "") | health.unreadable).items():
        unreadable.add_metric([network, cause], bool(cause))
    yield from (evicts, unreadable)
    networks = sorted(health.networks.items())
    for name, text in _NETWORK_GAUGES.items():
        figure, divisor = _RENAMED.get(name, (name, 1))
        gauge = GaugeMetricFamily(f"cellweave_{name}", text, labels=["network"])
        for network, figures in networks:
            if (value := figures.get(figure)) is not None:
                gauge.add_metric([network], value / divisor)
        yield gauge


def _counter_families(counters: Counters) -> Iterator[Metric]:
    reports = CounterMetricFamily(
        "cellweave_reports", "Reports, with batch items counted singly.", labels=["outcome"]
    )
    for outcome, count in counters.reports().items():
        reports.add_metric([outcome], count)
    requests = CounterMetricFamily(
        "cellweave_http_requests", "Requests answered.", labels=["method", "route", "status"]
    )
    durations = HistogramMetricFamily(
        "cellweave_http_request_duration_seconds", "Time to answer.", labels=["method", "route"]
    )
    bounds = [*map(str, BUCKETS_S), "+Inf"]
    for method, route, statuses, buckets, total_s in counters.requests():
        for status, count in statuses.items():
            requests.add_metric([method, route, str(status)], count)
        durations.add_metric([method, route], list(zip(bounds, buckets, strict=True)), total_s)
    yield from (reports, requests, durations)
