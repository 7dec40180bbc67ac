"""The direct method: collocation on an adaptive mesh, solved by IPOPT."""
