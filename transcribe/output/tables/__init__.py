"""Each table, described once. The terminal, the files and the report show these descriptions."""
