"""The evidence for the error of a winding expansion, which is no variational bound.

Every number is computed once as well as we can, and once more for each `Check` with one thing
changed. Each distance between the two, times a factor, is a part of the error bar. The checks pass
through a projection like the value itself, so what cancels in a gap cancels in its error too.
benchmarks/calibration_winding.py tests the factors.
"""

from __future__ import annotations

import enum
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ptmrg.contraction.contractor import Contraction

# What limits the accuracy: the χ of the plane, of a sector's rotated planes or of the cylinders.
PLANE, ANGLES, CYLINDERS = "chi", "angle_chi", "cylinder_chi"
SIZE = "size"
"""The torus is too small beside the correlation length, which no effort can mend."""

MOST_WINDING = 0.4
"""Beyond this mean number of loops around the torus, the expansion is not controlled."""


class Check(enum.IntEnum):
    """What is changed. It is an index into an array of results."""

    NOTHING = 0
    COARSE_PLANE = enum.auto()  # the plane has the next lower χ
    PLANE_CUT = enum.auto()  # the error that the plane's discarded weight suggests is added
    COARSE_CYLINDERS = enum.auto()  # the cylinders have the next lower χ
    DISCRETE = enum.auto()  # the correction grows by what a discrete spectrum typically misses
    FEWER_MODES = enum.auto()  # the channel's lightest modes are left out
    NO_OBLIQUE = enum.auto()  # only the two axes count
    ELLIPTIC = enum.auto()  # the diagonals' own rates of decay are ignored
    UNSIGNED = enum.auto()  # on oblique loops, every mode counts as positive
    INTERACTION = enum.auto()  # the correction grows by the chance of meeting another loop
    WALLS = enum.auto()  # the error that walls between phases can make is added
    ESTIMATES = enum.auto()  # the size of what is only estimated for distant pairs is added


FACTORS: dict[Check, tuple[str, float]] = {
    Check.COARSE_PLANE: (PLANE, 0.5),
    Check.PLANE_CUT: (PLANE, 1.0),
    Check.COARSE_CYLINDERS: (CYLINDERS, 1.0),
    Check.DISCRETE: (CYLINDERS, 1.0),
    Check.FEWER_MODES: (CYLINDERS, 1.0),
    Check.NO_OBLIQUE: (SIZE, 0.1),
    Check.ELLIPTIC: (SIZE, 0.5),
    Check.UNSIGNED: (SIZE, 1.0),
    Check.INTERACTION: (SIZE, 1.0),
    Check.WALLS: (SIZE, 1.0),
    Check.ESTIMATES: (SIZE, 1.0),
}


@dataclass(frozen=True)
class Expanded(Contraction):
    """What a winding expansion gives. `converged` is false if it is not controlled."""

    doubts: Mapping[str, float] = field(default_factory=dict)
    """The parts of the error bar, by what limits each."""
    winding: float = 0.0
    """The mean number of loops around the torus."""
    correction: float = 0.0
    """The part of the value that the loops make."""
    settled: bool = True
    """Whether CTMRG found the plane's fixed point, which a larger χ may yet do."""

    def with_more(self, doubts: Mapping[str, float], converged: bool) -> Expanded:
        """With those doubts in place of its own, and controlled only if both say so."""
        both = bool(self.converged and converged)
        return replace(self, doubts={**self.doubts, **doubts}, converged=both)


def doubts_from(distances: Mapping[Check, float]) -> dict[str, float]:
    doubts: dict[str, float] = defaultdict(float)
    for check, distance in distances.items():
        cause, factor = FACTORS[check]
        doubts[cause] += factor * abs(distance)
    return doubts
