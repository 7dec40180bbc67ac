"""Parameters and initial values estimated from observations."""
