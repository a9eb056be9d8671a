"""Grids that are written as tables."""
