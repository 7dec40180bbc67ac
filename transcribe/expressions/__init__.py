"""The language of formulas: trees, their parser, and their forms as text, LaTeX and SymPy."""
