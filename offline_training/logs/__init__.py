"""Cycler logs and sample tables: reading them, and cutting rest windows from them."""
