"""Prediction: how targets move, and how long they stay."""
