"""The search behind `refined`: annealing of station labels, with users on their best cluster."""
