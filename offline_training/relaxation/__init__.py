"""Training of health and life models on the voltages of a rest after a full charge."""
