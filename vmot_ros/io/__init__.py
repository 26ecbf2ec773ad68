"""Scenarios, CSV files and bags."""
