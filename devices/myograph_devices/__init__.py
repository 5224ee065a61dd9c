"""Sources of live and simulated signals."""
