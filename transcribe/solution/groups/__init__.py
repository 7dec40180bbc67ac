"""Results by group: members gathered under their names, totals split by label, and their pictures."""
