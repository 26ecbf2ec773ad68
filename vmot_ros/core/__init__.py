"""Models, association, update and track management: arrays in, arrays out."""
