"""Capacity forecasts for a fleet, from charging telemetry. After Deng et al. 2023."""
