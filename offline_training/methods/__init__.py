"""The published methods around the core, one sub-package for each."""
