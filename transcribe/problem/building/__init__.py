"""From a merged Document to a checked Problem."""
