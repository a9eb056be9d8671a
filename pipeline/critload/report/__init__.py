"""All that is made for the eye from a finished folder: the page, the pictures and the QGIS project."""
