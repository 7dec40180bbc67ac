"""The parameters' distributions, carried through to the optimum."""
