"""The CasADi back end."""
