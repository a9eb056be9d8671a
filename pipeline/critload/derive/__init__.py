"""Limits and transfer functions from a user's own data. docs/deriving.md describes the methods and tables.

Each function takes the path of a table or a data frame, and a `Reading` if the table needs options. With `out` it
writes a file that `methods.derived` can name, and with `plot` a picture.
"""

from critload.derive.dose_response import ec10
from critload.derive.field import ecec
from critload.derive.hazard import hc
from critload.derive.limit_functions import limit_function
from critload.derive.result import Derivation
from critload.derive.rows import Reading
from critload.derive.soil_families import background
from critload.derive.transfer_functions import transfer

__all__ = ["Derivation", "Reading", "background", "ec10", "ecec", "hc", "limit_function", "transfer"]
