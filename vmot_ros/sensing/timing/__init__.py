"""The time and the order of a driver's messages."""
