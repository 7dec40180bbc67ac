"""Reading, merging and checking problem files; ends in one frozen Problem."""
