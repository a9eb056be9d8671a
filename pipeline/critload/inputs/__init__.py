"""Rasters, vectors and tables, read into standard units on the working grid."""
