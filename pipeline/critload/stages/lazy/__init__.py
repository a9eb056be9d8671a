"""The stages one at a time, on whole maps as lazy xarray datasets."""
