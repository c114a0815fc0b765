"""The share of life used, from one discharge curve (Jiang and Song 2023)."""
