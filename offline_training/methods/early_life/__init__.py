"""Total cycle life from a cell's first cycles (Zhang et al. 2023)."""
