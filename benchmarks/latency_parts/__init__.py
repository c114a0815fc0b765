"""The parts of latency.py. Each `run` prints a Markdown table and returns its figures."""
