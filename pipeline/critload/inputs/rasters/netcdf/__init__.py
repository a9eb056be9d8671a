"""NetCDF: its files, the map axes of a variable, and its other dimensions."""
