"""The contractions at all angles, added up to a sector's value with the evidence of its error.

With n = ⟨R(θ)⟩ and E = ⟨O·R(θ)⟩ / n, the value is Σ p·E, where p ∝ weight·character·n adds up to
1. In a sector of little weight the p have both signs and are large, and magnify every error.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

from ptmrg.contraction.contractor import MOST_LOG_ERROR, Contraction
from ptmrg.measurement.quadrature import Tail
from ptmrg.measurement.sectors import Sector
from ptmrg.operators.terms import Terms, width

# A sector within this many roundings of zero is empty.
_ROUNDINGS = 10


class Part(NamedTuple):
    """One angle's contraction."""

    found: Contraction
    sign: float
    terms: Terms
    """Empty if only the norm counts."""


class Angles:
    """If the terms are `invariant`, the parts' numerators still lack the character."""

    def __init__(self, parts: Sequence[Part], terms: Terms, invariant: bool) -> None:
        self._parts, self._width, self._invariant = parts, width(terms) or 1.0, invariant
        self._log = max(part.found.log_scale for part in parts)
        scales = np.array([p.sign * math.exp(p.found.log_scale - self._log) for p in parts])
        # The network of angle 0 may be the only real one, and autograd needs one type for all.
        one = np.ones((), np.result_type(*(getval(part.found.norm) for part in parts)))
        self._norms = anp.array([part.found.norm * one for part in parts]) * scales
        self._numerators = (
            anp.array([p.found.numerator * (one * bool(p.terms)) for p in parts]) * scales
        )

    def _factors(self, sector: Sector) -> tuple[np.ndarray, np.ndarray]:
        """Of the norms, and of the numerators."""
        angles, weights = sector.nodes(len(self._parts))
        characters = weights * sector.character(angles)
        characters = characters if np.iscomplexobj(getval(self._norms)) else characters.real
        return characters, characters if self._invariant else weights

    def shares(self, sector: Sector) -> tuple[float, ...]:
        """They ignore the character, so that all sectors treat the angles alike."""
        sizes = sector.nodes(len(self._parts))[1] * np.abs(getval(self._norms))
        return tuple((sizes / (sizes.max() or 1)).tolist())

    def tail(self, sector: Sector) -> Tail:
        norms, numerators = getval(self._norms), getval(self._numerators)
        for_norms, for_numerators = self._factors(sector)
        if not self._invariant:  # how the value varies between sectors is then unknown
            return Tail(sector, norms, norms * self._width)
        value = (for_numerators @ numerators).real / ((for_norms @ norms).real or 1)
        return Tail(sector, norms, numerators - value * norms)

    def _weights(self, sector: Sector) -> tuple[np.ndarray, np.ndarray]:
        """The value's response to each angle's E, and to its ln n."""
        norms, numerators = getval(self._norms), getval(self._numerators)
        for_norms, for_numerators = np.array(self._factors(sector)) / (
            (self._factors(sector)[0] @ norms).real or 1
        )
        value = (for_numerators @ numerators).real
        return for_numerators * norms, for_numerators * numerators - value * for_norms * norms

    def projected(self, sector: Sector, baseline: Sector | None, rounding: float) -> Contraction:
        found, count = [part.found for part in self._parts], len(self._parts)
        for_norms, for_numerators = self._factors(sector)
        norm = anp.real(anp.sum(for_norms * self._norms))
        numerator = anp.real(anp.sum(for_numerators * self._numerators))
        responses, sectors = np.array(self._weights(sector)), [sector]
        if baseline is not None:
            other = self.projected(baseline, None, rounding)
            numerator, sectors = numerator - other.value * norm, [sector, baseline]
            responses -= self._weights(baseline)
        direct, through_norm = np.abs(responses)
        widths = [sum(term.norm for term in part.terms) for part in self._parts]
        scaled = direct if self._invariant else direct * widths / self._width
        log_errors = np.minimum(
            [x.log_error + _ROUNDINGS * rounding for x in found], MOST_LOG_ERROR
        )
        cut_error = direct @ [x.cut_error for x in found] + through_norm @ log_errors
        cut_error += direct.sum() * rounding * self._width
        floor = np.abs(for_norms * getval(self._norms)) @ log_errors
        if count < sector.exact_count:
            cut_error += sum(self.tail(each).error(count, 2 * self._width) for each in sectors)
            floor += abs(getval(norm)) * self.tail(sector).aliased(count)
        return Contraction(
            norm,
            numerator,
            self._log + math.log(sector.multiplicity()),
            float(floor),
            noise=float(direct @ [x.noise for x in found]),
            spread=float(direct @ [x.spread for x in found]),
            cut_error=float(cut_error),
            discarded=(scaled @ np.array([x.discarded for x in found])).tolist(),
        )
