"""A point of a scan, which is one optimisation, and the point that it starts from."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

from ptmrg.files.columns import INFINITE
from ptmrg.lattice import Lattice
from ptmrg.measurement.setting import Place
from ptmrg.models.registry import model_from_settings
from ptmrg.optimization.effort import effort_for, truncating_kind
from ptmrg.optimization.plan import Request
from ptmrg.options import Options
from ptmrg.states.peps import PEPS
from ptmrg.support.aliases import Json, Record

AXES = ("chi", "L", "D")
LATER = {"sector": None, "twist": 0.0}
"""The settings that early points lack, and what they had instead."""


def digest(data: Json) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:10]


def couplings(model: Mapping[str, Json]) -> dict[str, float]:
    """Those of a model's settings that are numbers."""
    return {key: value for key, value in model.items() if isinstance(value, int | float)}


def model_label(model: Mapping[str, Json]) -> str:
    """A name for files, such as `tfim-field3.0`, that differs between any two models."""
    numbers = couplings(model)
    shown = {key: value for key, value in numbers.items() if value or key != "longitudinal"}
    parts = [model["name"], *(f"{key}{value!r}" for key, value in shown.items())]
    rest = {key: value for key, value in model.items() if key not in ("name", *numbers)}
    return "-".join(parts + [digest(rest)] * bool(rest))


@dataclass(frozen=True, kw_only=True)
class Point:
    """Plain data, so that it can be stored and sent to a worker."""

    group: str  # the folder of its model and seed; empty where a run has only one of each
    model: Record
    seed: int
    D: int
    chi: int | None
    max_chi: int | None
    L: int | str  # or INFINITE, or a rectangle such as "4x6"
    split: list[list[int]] | None  # pairs of a charge and a size
    start: str | None  # the digest of the user's start
    sector: float | None = None
    twist: float = 0.0

    @property
    def infinite(self) -> bool:
        return self.L == INFINITE

    @property
    def rectangular(self) -> bool:
        return isinstance(self.L, str) and not self.infinite

    @property
    def name(self) -> str:
        """Its path inside the run folder."""
        sizes = {"D": self.D, "chi": self.chi, "maxchi": self.max_chi, "L": self.L}
        own = "-".join(f"{key}{value}" for key, value in sizes.items() if value)
        own += f"-twist{self.twist!r}" if self.twist else ""
        own += "" if self.sector is None else f"-sector{self.sector}"
        return f"{self.group}/{own}" if self.group else own

    def name_in(self, sector: float | None) -> str:
        """That of the point which differs from this one in its sector alone."""
        return dataclasses.replace(self, sector=sector).name

    @property
    def family(self) -> tuple[str, bool]:
        """What the points share that have gaps between them."""
        return self.name_in(None), self.sector is None

    @functools.cached_property
    def position(self) -> dict[str, float]:
        """Where it lies on each of the `AXES`."""
        effort = effort_for(truncating_kind(self.infinite, self.sector is not None), self.D)
        reach = self.chi or self.max_chi or effort.top_chi
        return {"chi": reach, "L": Lattice.of(self.L).extent, "D": self.D}

    def options(self, shared: Options) -> Options:
        """The scan's options, with this point's own."""
        return dataclasses.replace(
            shared,
            chi=self.chi,
            max_chi=self.max_chi,
            seed=self.seed,
            split=None if self.split is None else {pair[0]: pair[1] for pair in self.split},
            closure=None if self.infinite else shared.closure,  # only a torus has one
        )

    def request(self, shared: Options, start: PEPS | None) -> Request:
        place = Place(
            model_from_settings(self.model), Lattice.of(self.L).L, self.sector, self.twist
        )
        return Request(place, self.D, start, self.options(shared))

    def line(self, axis: str) -> tuple[str | float | None, ...]:
        """What the points share that it can follow along that axis."""
        shared = {"chi": (self.L, self.D), "L": (self.D, self.chi, self.max_chi), "D": (self.L,)}
        # A rectangle's state has fewer mirrors than a square needs.
        kind = self.group, self.sector, self.twist, self.infinite, self.rectangular
        return (*kind, axis, *shared[axis])


def parents(
    points: Iterable[Point],
    axes: Sequence[str],
    leader: Callable[[Point], float | None] = lambda point: None,
) -> dict[str, str | None]:
    """For each point, the nearest smaller one along the first of `axes` that has any.

    A point whose `leader` is another sector follows that sector's at its own size.
    """
    points, lines = list(points), defaultdict(list)
    names = {point.name for point in points}
    for point in points:
        for axis in axes:
            lines[point.line(axis)].append(point)

    def parent(point: Point) -> str | None:
        sector = leader(point) if axes else None
        if sector not in (None, point.sector) and point.name_in(sector) in names:
            return point.name_in(sector)
        for axis in axes:
            below = [p for p in lines[point.line(axis)] if p.position[axis] < point.position[axis]]
            if below:
                return max(below, key=lambda p: (p.position[axis], p.position["chi"], p.name)).name
        return None

    return {point.name: parent(point) for point in points}
