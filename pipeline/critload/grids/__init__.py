"""Working grids, the EMEP grids, and area-weighted statistics."""
