"""Boxes in a camera's image as places on the ground."""
