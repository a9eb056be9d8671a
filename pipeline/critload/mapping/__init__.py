"""The map run: the stages fused chunk by chunk, for one country or many, and its record."""
