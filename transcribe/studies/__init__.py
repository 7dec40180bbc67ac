"""Questions that take several solves: comparison, strategies, scans and uncertainty."""
