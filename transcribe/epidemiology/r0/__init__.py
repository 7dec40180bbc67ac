"""The basic reproduction number: its value, formula, indices and thresholds."""
