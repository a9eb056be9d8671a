"""The science, as plain functions from arrays to arrays."""
