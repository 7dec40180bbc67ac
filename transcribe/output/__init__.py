"""Terminal tables, files, plots, LaTeX and the HTML report."""
