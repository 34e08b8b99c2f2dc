"""The objective of `throughput`: proportional-fair throughput, under the cap on cluster size."""
