"""The checks that earn an answer the word "optimal", whichever method found it."""
