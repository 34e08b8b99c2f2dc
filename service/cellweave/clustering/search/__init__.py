"""One simulated annealer over station labels, for any objective: graph, state, moves and chains."""
