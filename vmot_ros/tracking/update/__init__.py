"""The information contributions, and the update that their sums give."""
