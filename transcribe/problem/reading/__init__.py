"""From YAML to one merged Document, whose keys are checked but whose numbers are not yet resolved."""
