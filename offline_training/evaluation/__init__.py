"""A relaxation model's errors on cells with known capacities, as a summary and a report."""
