"""The measurement model: what a sensor sees of a target, and what it adds of its own."""
