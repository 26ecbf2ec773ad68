"""Deskewing, limits and voxel downsampling."""
