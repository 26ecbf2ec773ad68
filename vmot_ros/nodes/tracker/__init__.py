"""The tracker node and its topics."""
