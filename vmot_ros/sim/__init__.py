"""Simulated scenes, and the in-process network with its faults."""
