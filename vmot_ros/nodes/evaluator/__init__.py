"""The node that scores, draws and records the whole network."""
