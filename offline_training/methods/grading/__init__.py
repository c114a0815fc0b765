"""Sorts used cells into short, medium and long life from two adjacent cycles (Zhao and Zhang, III-B)."""
