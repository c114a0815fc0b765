"""One module for each command. `--help` loads them all, so each imports only click until it runs."""
