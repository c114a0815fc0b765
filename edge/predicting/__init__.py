"""A model's answers for a pack or for a table of windows."""
