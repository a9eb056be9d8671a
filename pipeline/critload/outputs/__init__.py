"""Result files: GeoTIFF, GeoPackage, NetCDF, tables and pictures, and the folder that holds them."""
