"""Track management: initiation, confirmation, merging and deletion."""
