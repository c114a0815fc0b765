"""Floating-point regressors that the training methods share."""
