"""Small matrices, tables of arrays and neighbour searches, which know nothing of tracking."""
