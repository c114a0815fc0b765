"""Writes files whole, keeps users' text as text, and holds models and states in one container."""
