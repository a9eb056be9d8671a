"""Polygons: a user's files, and the shipped borders."""
