"""The drivers' messages as arrays."""
