"""Groups: a file with dimensions, written out as an ordinary one with a name for each member."""
