"""Gridded files of every kind, behind one small interface."""
