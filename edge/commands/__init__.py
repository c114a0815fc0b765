"""The commands of a plain install."""
