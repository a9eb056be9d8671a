"""The share of species that a concentration affects. Schütze et al. (2003), section 4.1, Eq. 1."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from critload.names import Array


def quantile(percent: float, *, is_normal: bool) -> float:
    """Return that of the standard normal or logistic distribution."""
    return NormalDist().inv_cdf(percent / 100) if is_normal else float(np.log(percent / (100 - percent)))


@dataclass(frozen=True)
class Sensitivity:
    """A distribution of the logarithm of the metal in a `pool`. Its `scale` is β, or the standard deviation."""

    pool: str
    log_median: Array | float
    scale: Array | float
    is_normal: bool = False

    def limit(self, percent: float) -> Array | float:
        """Return the concentration that affects this share of the species."""
        return 10.0 ** (self.log_median + self.scale * quantile(percent, is_normal=self.is_normal))

    def affected(self, concentration: Array) -> Array:
        """Return the potentially affected fraction, in %."""
        from scipy.special import expit, ndtr

        with np.errstate(divide="ignore"):
            standard = (np.log10(concentration) - self.log_median) / self.scale
        percent: Array = 100 * (ndtr if self.is_normal else expit)(standard)
        return percent
