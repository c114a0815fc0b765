"""Capacity from part of a constant-current charge, and its forecast (Deng and Wang)."""
