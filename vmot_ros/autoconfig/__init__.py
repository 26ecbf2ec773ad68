"""A scenario from a sample of the messages, for `vmot init`."""
