"""The published equations, as plain functions of arrays."""
