"""The gauge on recorded logs: making its curves, and surveying a pack."""
