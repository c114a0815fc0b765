"""From raw telemetry to each vehicle's charges and months."""
