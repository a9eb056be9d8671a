"""Which CRS a file is in."""

from pyproj import CRS
from pyproj.exceptions import CRSError

from critload.errors import InputError
from critload.grids.geodesy import LONLAT, Bounds
from critload.names import Warn


def parse_crs(text: str) -> str:
    """Return the WKT of a CRS that places points on the earth."""
    try:
        crs = CRS.from_user_input(text)
    except CRSError:
        raise InputError(f'the CRS "{text[:80]}" is not known. Give one such as crs = "EPSG:3035".') from None
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f'the CRS "{crs.name}" is not a map\'s. Give one such as crs = "EPSG:3035".')
    return crs.to_wkt()


def settle_crs(stated: str | None, declared: str | None, bounds: Bounds, warn: Warn) -> str:
    """Return the configuration's CRS, else the file's, else lon/lat if the coordinates can only be that."""
    west, south, east, north = bounds
    fits_degrees = west >= -361 and east <= 362 and south >= -92 and north <= 92
    own = CRS.from_user_input(declared) if declared else None
    if own and not (own.is_geographic or own.is_projected):
        own = None
    if stated:
        crs = parse_crs(stated)
        if own and not own.equals(crs, ignore_axis_order=True):
            warn(f'the file gives its CRS as "{own.name}", but it is read as "{stated}", as the configuration says.')
    elif own:
        crs = own.to_wkt()
    elif fits_degrees:
        warn('the file has no CRS, and is read as longitude and latitude. Add crs = "EPSG:4326" to confirm that.')
        return LONLAT
    else:
        raise InputError(
            f"the file has no CRS, and x from {west:.7g} to {east:.7g} with y from {south:.7g} to {north:.7g} is not "
            'longitude and latitude. Add its CRS, such as crs = "EPSG:3035".'
        )
    if CRS(crs).is_geographic and not fits_degrees:
        raise InputError(
            f"its CRS is in degrees, but x runs from {west:.7g} to {east:.7g} and y from {south:.7g} to {north:.7g}. "
            'Add the right one, such as crs = "EPSG:3035".'
        )
    return crs
