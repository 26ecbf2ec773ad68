"""Where a sensor is: by tf, by a pose topic, and by scan matching."""
