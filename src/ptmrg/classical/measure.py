"""Reading a block's numbers, leaving out or warning of those that the cuts have spoilt."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import symtn as st
from ptmrg.classical.models import ClassicalModel, needs_even_rings, velocity_of
from ptmrg.classical.quantities import anisotropy, conformal_data, thermodynamics
from ptmrg.contraction.blocks import Halves, Stage, ring_of_two
from ptmrg.support.aliases import Record
from ptmrg.support.series import Series, einsum, product

logger = logging.getLogger(__name__)

# A sum or an eigenvalue this far below the terms that it came from is lost in rounding.
_SMALLEST_SHARE = 1e-11
# One this close to them is kept however much was cut, since it is among the leading ones.
_LEADING = 1e-2
# A frustrated torus lives on faint states, which a cut drops first. They enter Z with their
# amplitude, so ln Z errs by about √discarded / Z, alike at every χ. This much is let pass.
_FRUSTRATED_ERROR = 1e-2
# An unfrustrated torus from halves has a larger trace than this, beside blocks of norm 1.
_UNFRUSTRATED = 0.1
# A ring along the strong bonds is shorter by the velocity. Beyond this, the other ring is taken.
_MOST_VELOCITY = 2.0
# Finite-size corrections make an isotropic model's two directions differ by less than this factor.
_ISOTROPIC = 1.02
# In a flatter block the levels lie too close together for the eigensolver's tolerance.
_LEAST_ASPECT = 1e-6
# An error in ln Z is worth a warning if it moves Z by 0.3% and ln Z per site by 1e-5.
_NOTABLE, _NOTABLE_PER_SITE = 3e-3, 1e-5


def _floor(discarded: float) -> float:
    """The relative size below which a number is rounding's or truncation's doing."""
    return min(max(discarded, _SMALLEST_SHARE), _LEADING)


def _least_trace(discarded: float) -> float:
    """The cuts leave a trace intact if it exceeds this, beside a block of norm 1."""
    return _floor(math.sqrt(discarded) / _FRUSTRATED_ERROR)


def _product(a: Series, b: Series) -> Series:
    matrix = product(lambda x, y: st.tensordot(x, y, x.ndim // 2), a, b)
    return matrix.normalised() if st.norm(matrix.base) > 0 else matrix


def _times_power(ring: Series, strip: Series, power: int) -> Series:
    while power:
        power, odd = divmod(power, 2)
        ring = _product(ring, strip) if odd else ring
        strip = _product(strip, strip) if power else strip
    return ring


@dataclass(frozen=True)
class Reader:
    """Turns the stages of one sweep into fields of a `Torus`. Each warning is given once."""

    model: ClassicalModel | None
    temperature: float | None
    levels: int
    warned: set[str] = field(default_factory=set)

    def _warn(self, message: str, *values: float) -> None:
        if message not in self.warned:
            self.warned.add(message)
            logger.warning(message, *values)

    def _resolves(self, stage: Stage, size: float) -> bool:
        """Whether the cuts leave intact a trace of this size, beside a block of norm 1."""
        if size > _least_trace(stage.discarded):
            return True
        # A user's tensor with signs has a small Z as a matter of course, and gets a warning.
        if self.model or not size > _SMALLEST_SHARE:
            return False
        self._warn(
            "Z is small beside what the cuts discard, first at size %d; log_z may be wrong "
            "even where two values of chi agree",
            stage.L,
        )
        return True

    def closed(self, stage: Stage, lengths: Sequence[int]) -> Iterator[Record]:
        """The tori of these numbers of rows. Strips closed into rings multiply as matrices."""
        ring, strip, rows = stage.block.ring(), stage.row.ring(), stage.rows
        size = float(min(st.norm(ring.base), st.norm(strip.base)))
        for length in lengths:
            if length > stage.rows and not self._resolves(stage, size):
                yield {}
                continue
            ring, rows = _times_power(ring, strip, (length - rows) // stage.stride), length
            torus = ring.map(st.trace)
            z = torus.base.item()
            # The built-in models have positive weights, so a negative Z is truncation's doing.
            resolved = self._resolves(stage, z.real if self.model else abs(z))
            yield thermodynamics(torus, stage.L * length, self.temperature) if resolved else {}

    def from_halves(self, halves: Halves) -> tuple[Record, bool]:
        """The square torus, and whether it stands even if one whole block could not resolve it."""
        upper, least = ring_of_two(*halves.blocks), _least_trace(halves.discarded)
        size = float(st.norm(upper.base))
        if not size > least:
            return {}, False
        lower = upper = upper.normalised()
        if missing := halves.L - 2 * halves.rows:
            lower = _times_power(upper, ring_of_two(*halves.strips), missing)
        lower = lower.map(lambda term: st.arrange(term, [2, 3], [0, 1]))
        torus = einsum("uadb,dbua->", upper, lower)
        z = size * torus.base.item()
        size = z.real if self.model else abs(z)
        if not size > least:
            return {}, False
        sure = size > min(math.sqrt(halves.discarded) / _FRUSTRATED_ERROR, _UNFRUSTRATED)
        return thermodynamics(torus, halves.L**2, self.temperature), sure

    def check(self, L: int, Ly: int, found: Record, lost: float) -> None:
        """`lost` is the weight that all cuts of this torus discard, and about the error of ln Z."""
        if "log_z" not in found:
            self._warn(
                "Z of the %d×%d torus is zero, or too small beside its terms to be "
                "resolved; such sizes have no log_z",
                *(L, Ly),
            )
        elif lost > max(_NOTABLE, _NOTABLE_PER_SITE * L * Ly):
            self._warn(
                "chi is too small, first for the %d×%d torus, whose cuts discard a weight of %.1g "
                "in all: log_z may be wrong by about as much, and the scaling dimensions with it. "
                "Critical points and strong anisotropy need a larger chi; trg suffers most from "
                "anisotropy",
                *(L, Ly, lost),
            )

    def levels_of(self, stage: Stage, turned: bool) -> Record:
        """The conformal data of a block, which is the mirror image of the user's if `turned`."""
        if not self.levels:
            return {}
        model, T = self.model, self.temperature
        velocity = velocity_of(model, T) if model and T else 1.0
        # The ring runs along the weak bonds, unless the anisotropy is mild and the block is
        # shorter that way. A user's tensor always has the horizontal one.
        lags = bool(model) and turned and stage.rows < stage.L
        vertical = velocity > (1 / _MOST_VELOCITY if lags else _MOST_VELOCITY)
        block, width, height = stage.block, stage.L, stage.rows
        if turned != vertical:
            block, width, height = block.mirrored(), height, width
        aspect, floor = (
            height / width * velocity ** (-1 if vertical else 1),
            _floor(stage.discarded),
        )
        if aspect < _LEAST_ASPECT:
            self._warn(
                "the anisotropy is too strong to resolve scaling dimensions at L=%d", stage.L
            )
            return {}
        found = conformal_data(block, self.levels, aspect, floor)
        if model and needs_even_rings(model, vertical) and width % 2:
            found.pop("central_charge", None)
        if width < stage.L:
            self._warn(
                "strong anisotropy: from L=%d on, chi holds a ring of fewer than 2L sites, at "
                "first %d, and the scaling dimensions have its finite-size corrections",
                *(stage.L, 2 * width),
            )
        if not model and found.get("scaling_dimensions"):
            ratio = (anisotropy(block, floor) or aspect) / aspect
            if max(ratio, 1 / ratio) > _ISOTROPIC:
                self._warn(
                    "the tensor is anisotropic, and scaling dimensions and central charge take it "
                    "to be isotropic: at L=%d they are about %.3g times the true ones",
                    *(stage.L, ratio),
                )
        return found
