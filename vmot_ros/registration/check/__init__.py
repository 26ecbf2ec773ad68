"""Check, then fuse: whether the sensors' sightings pair up, and what would make them.

Pairs of sensors are compared in turn. What explains a difference is a clock, a range scale or a
pose. Every node draws the same conclusions from the same rows, and applies them to its sensors.
"""
