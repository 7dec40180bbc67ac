"""Tables as people save them: CSV and xlsx, numerals and dates."""
