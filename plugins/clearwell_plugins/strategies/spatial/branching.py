"""Which variable to divide a box on, and where."""

from __future__ import annotations

import os

import numpy as np

from clearwell.toolkit import Array
from clearwell_plugins.strategies.spatial.envelopes import Envelopes
from clearwell_plugins.strategies.spatial.terms import Terms

K = lambda n, d: float(os.environ.get(n, d))

_MET = 1e-7  # a term that misses by less is met


class Branching:
    """Each variable is blamed for its terms' misses. What dividing it gained per unit of blame is remembered."""

    def __init__(self, terms: Terms, envelopes: Envelopes) -> None:
        self._terms, self._envelopes = terms, envelopes
        self._gains = np.zeros(terms.size)
        self._blames = np.zeros(terms.size)
        self.trials = np.zeros(terms.size)
        self._kinds = np.zeros(terms.size, dtype=int)
        self._kinds[terms.concentration], self._kinds[terms.integers] = 1, 2

    def blame(self, values: Array, multipliers: Array, low: Array, high: Array, gap: float) -> Array:
        """About how much of the gap each variable's range is to blame for; all 0 if the values are feasible."""
        terms = self._terms
        products, powers = terms.misses(terms.consistent(values))
        products[products < _MET * (1 + values[terms.load])] = 0.0
        powers[powers < _MET] = 0.0
        product_strains, power_strains = self._envelopes.strains(multipliers)
        products = products * product_strains + K("FL", 1e-3) * gap * products / (high[terms.load] + 1e-3)
        blame = np.zeros(terms.size)
        blame += np.bincount(terms.flow, products, terms.size) + np.bincount(terms.concentration, products, terms.size)
        blame[terms.base] += powers * (power_strains + 1e-6)
        whole = values[terms.integers]
        fraction = np.minimum(whole, 1 - whole)
        blame[terms.integers] = np.where(fraction > 1e-6, 0.01 + fraction, 0.0)
        blame[high - low < 1e-8 * (1 + high)] = 0.0
        return blame

    def ranked(self, blame: Array) -> tuple[np.ndarray, Array]:
        """The variables that are to blame, the most promising first, and what each is expected to gain."""
        usual = (np.bincount(self._kinds, self._gains, 3) + 1e-3) / (np.bincount(self._kinds, self.trials, 3) + 1e-3)
        expected = blame * (self._gains + 0.5 * usual[self._kinds]) / (self.trials + 0.5)
        candidates = np.flatnonzero(blame)
        order = candidates[np.argsort(-expected[candidates], kind="stable")]
        return order, expected

    def learn(self, variable: int, blame: float, gain: float) -> None:
        keep = 1.0 if self.trials[variable] < 20 else 0.95
        self._gains[variable] = keep * self._gains[variable] + min(
            gain / blame, K("CAP", 3) if self._kinds[variable] < 2 else 1e9
        )
        self.trials[variable] = keep * self.trials[variable] + 1

    def point(self, variable: int, values: Array, low: Array, high: Array) -> tuple[float, float]:
        """The upper end of the lower part, and the lower end of the upper."""
        if self._kinds[variable] == 2:
            return 0.0, 1.0
        share = (self._terms.consistent(values)[variable] - low[variable]) / (high[variable] - low[variable])
        m = K("MID", 0.25)
        at = float(low[variable] + (high[variable] - low[variable]) * np.clip((1 - m) * share + 0.5 * m, 0.1, 0.9))
        return at, at
