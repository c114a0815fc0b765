"""What tests and benchmarks run a C export on. It is not installed."""
