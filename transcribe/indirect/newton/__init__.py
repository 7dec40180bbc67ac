"""The default sweep, accelerated by Newton's method."""
