"""Rasters that GDAL reads, and what their tags and attribute tables say."""

from critload.inputs.rasters.gdal.bands import Band, open_gdal

__all__ = ["Band", "open_gdal"]
