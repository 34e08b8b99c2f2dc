"""Map positions for stations and users, for the dashboard and for plots.

| Module | Job |
|---|---|
| `coordinates` | Reported positions to arrays of points |
| `estimate` | Fill in the missing points from the signals. Plots and the dashboard both use it |
| `similarity` | Its fallback when no position is known: a graph layout of the stations |
| `interactive` | What the dashboard adds: stations stay put between redraws, and nothing overlaps |
"""
