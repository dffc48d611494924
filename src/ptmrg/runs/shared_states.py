"""The points of a scan that all begin with the same optimum of the infinite lattice."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping

from ptmrg.lattice import Lattice
from ptmrg.measurement.conservation import sector_kind
from ptmrg.measurement.sectors import REAL_SZ, Number, TotalSz
from ptmrg.models.registry import model_from_settings
from ptmrg.optimization.plan import is_large
from ptmrg.options import Options
from ptmrg.runs.points import Point


def share_of(point: Point, options: Options) -> Hashable:
    """What such points have in common, or `None` for a point that has its own search."""
    model = model_from_settings(point.model)
    if not is_large(Lattice.of(point.L), point.D, point.options(options)):
        return None
    # The infinite lattice would not keep a magnetisation, or a filling.
    kind = None if point.sector is None else sector_kind(model, point.twist)
    if kind is Number or (kind is TotalSz and abs(point.sector or 0) > REAL_SZ):
        return None
    return point.group, point.D, point.chi, point.max_chi, point.sector is None, point.rectangular


def chained(
    parents: Mapping[str, str | None], shares: Iterable[tuple[str, Hashable]]
) -> dict[str, str | None]:
    """The parents, with the points of each share one after the other, in the order given.

    They wait for each other because each finds most of its contractions already made.
    """
    chains, found = defaultdict(list), dict(parents)
    for name, share in shares:
        chains[share].append(name)
    chains.pop(None, None)
    for first, *others in chains.values():
        while (parent := found[first]) in others:
            found[first] = parents[parent]
        found |= dict(zip(others, [first, *others], strict=False))
    return found
