"""Packs of series cells simulated with PyBaMM, whose true capacities and faults are known."""
