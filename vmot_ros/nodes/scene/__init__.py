"""The node that simulates or replays a scene."""
