"""Pontryagin's conditions written out for people, and a check of those derived by hand."""
