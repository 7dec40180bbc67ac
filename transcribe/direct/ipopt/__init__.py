"""A scaled NLP, and the drivers that hand it to IPOPT."""
