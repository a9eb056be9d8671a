"""A synthetic landscape inside a real border, written as ordinary input files."""
