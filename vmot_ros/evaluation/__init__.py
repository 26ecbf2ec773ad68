"""Metrics, the scoring of a live run, and the paper's experiment."""
