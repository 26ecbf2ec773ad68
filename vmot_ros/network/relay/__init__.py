"""Relay fusion: each sensor sends its own rows once, and every node adds them up for itself."""
