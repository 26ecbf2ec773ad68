"""Metrics, plots and the paper's experiment."""
