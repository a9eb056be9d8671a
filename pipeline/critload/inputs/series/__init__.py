"""From many layers to one: dates to a year, and sources, surfaces or members to their whole."""
