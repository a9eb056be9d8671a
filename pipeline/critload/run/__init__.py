"""The configuration, the order of stages, chunks and the run record."""
