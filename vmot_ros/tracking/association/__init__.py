"""Data association, with one rule for each kind of sensor."""
