"""Where a solve begins: guesses, other optima and feasibility."""
