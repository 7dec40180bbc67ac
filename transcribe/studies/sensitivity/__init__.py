"""What one optimum's multipliers say about its controls and parameters."""
