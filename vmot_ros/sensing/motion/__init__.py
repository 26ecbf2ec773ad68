"""Which returns are of things that move, and which are background."""
