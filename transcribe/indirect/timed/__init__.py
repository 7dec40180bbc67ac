"""The sweep for problems with delays, or with events at fixed times."""
