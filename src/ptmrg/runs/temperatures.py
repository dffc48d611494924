"""A classical model's scan: its settings, read and checked, and a sweep for each temperature."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from ptmrg.classical.driver import SCHEMES, Source, sweep
from ptmrg.classical.models import ClassicalModel, Clock, Ising, Potts, SixVertex, site_of
from ptmrg.errors import InputError, positive_number, whole_number
from ptmrg.files.columns import INFINITE
from ptmrg.files.reading import keyed, lowered
from ptmrg.files.records import strict
from ptmrg.lattice import is_infinite
from ptmrg.networks.given import checked_site
from ptmrg.runs.axes import MOST_POINTS, filled, whole_numbers
from ptmrg.runs.forecast import BASE_BYTES, SECONDS_PER_BYTE, Cost
from ptmrg.runs.request import ScanRequest, flag_of, placement, scan_table
from ptmrg.runs.tasks import Tell
from ptmrg.support.aliases import Json, Record
from ptmrg.support.names import known_name

Builtin = Ising | Potts | Clock | SixVertex
MODELS: dict[str, type[Builtin]] = {
    "ising": Ising,
    "potts": Potts,
    "clock": Clock,
    "six-vertex": SixVertex,
}
CHI, LEVELS = 32, 4
# What CTMRG keeps for each entry of its corner, and its usual steps from all boundaries.
_CTMRG_BYTES, _CTMRG_STEPS = 100, 1000
_ARITHMETIC_FROM = 32  # from about this χ, the time grows faster than the memory
_OPTIONAL = ("temperature", "T", "chi", "method", "Ly", "levels", "observables")


def is_classical(settings: Json) -> bool:
    """`ising` and `potts` name quantum models too, which have a D and no temperature."""
    table = lowered(settings, "the scan")
    name = model = table.get("model")
    if isinstance(model, Mapping):
        name = lowered(model, "the model").get("name")
    only_classical = str(name).strip().lower() in MODELS.keys() - {"ising"}
    only_classical &= not table.keys() & {"d", "start"}
    return (
        isinstance(model, ClassicalModel)
        or only_classical
        or bool(table.keys() & {"temperature", "t"})
    )


def classical_model(settings: Json) -> Builtin:
    if isinstance(settings, Builtin):
        return settings
    table = lowered({"name": settings} if isinstance(settings, str) else settings, "the model")
    name = known_name("classical model", table.pop("name", None), MODELS)
    fields = dataclasses.fields(MODELS[name])
    required = [field.name for field in fields if field.default is dataclasses.MISSING]
    return MODELS[name](**keyed(table, f"the model {name}", required, [f.name for f in fields]))


def _settings_of(model: Builtin) -> Record:
    name = next(name for name, kind in MODELS.items() if isinstance(model, kind))
    given = dataclasses.asdict(model)
    numbers = {k: int(v) if k == "q" else float(v) for k, v in given.items() if k != "energies"}
    return strict({"name": name, **given, **numbers})


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """A point, and the task of computing it."""

    model: Record | None  # none for a user's own tensor
    temperature: float | None
    chi: int
    method: str
    L: int | str
    Ly: int | None
    sizes: list[int] | None  # by default all up to L
    levels: int
    observables: bool

    SHARED: ClassVar = ("model", "temperature", "chi", "method")
    """The settings that each of its tori records."""

    @property
    def point(self) -> Sweep:
        return self

    @property
    def name(self) -> str:
        return f"T{self.temperature!r}-chi{self.chi}" + "-Linf" * (self.L == INFINITE)

    @property
    def sides(self) -> set[float]:
        """The longer sides of the tori that it asks for, if its method reaches them."""
        if isinstance(self.L, str):
            return {float(self.L)}
        return set(self.sizes or range(1, max(self.L, self.Ly or 0) + 1))

    def cost(self, network: Source | None = None) -> Cost:
        if network is None:
            series = site_of(classical_model(self.model), self.temperature or 1, self.observables)
        else:
            series = checked_site(network)
        if isinstance(self.L, str):
            d = max(series.base.shape)
            steps, size = _CTMRG_STEPS, float(_CTMRG_BYTES * (self.chi * d) ** 2)
        else:
            scheme, side = (
                SCHEMES[self.method](self.chi, self.levels),
                min(self.L, self.Ly or self.L),
            )
            steps = side.bit_length() if scheme.doubles else side
            size = scheme.array_bytes(series, side, self.chi)
        seconds = steps * size * SECONDS_PER_BYTE * max(1, self.chi / _ARITHMETIC_FROM)
        return Cost(seconds, BASE_BYTES + size)

    def records(self, network: Source | None = None) -> Iterator[Record]:
        """Checks the request at once, and computes each torus when it is asked for."""
        options = dataclasses.asdict(self)
        shared = {key: options[key] for key in self.SHARED}
        model = options.pop("model")
        tori = sweep(classical_model(model) if network is None else network, **options)
        return (strict(dataclasses.asdict(torus)) | shared for torus in tori)

    @property
    def share(self) -> None:
        return None

    @property
    def divisible(self) -> bool:
        return False

    def run(self, tell: Tell) -> None:
        for record in self.records():
            tell("torus", record)
        tell("swept", None)


@dataclass(frozen=True, kw_only=True)
class TemperatureScan(ScanRequest):
    points: list[Sweep]

    def check(self) -> None:
        for point in {(p.chi, p.L): p for p in self.points}.values():
            point.records()


def sweeps_of(table: Record, model: Builtin | None) -> list[Sweep]:
    """One size stands for all up to it, and several for themselves."""
    given = filled("L", table["L"])
    sizes = sorted({whole_number("L", L, 1) for L in given if not is_infinite(L)})
    ends: list[int | str] = [*sizes[-1:], *[INFINITE] * any(map(is_infinite, given))]
    if len(sizes) > 1 and "Ly" in table:
        raise InputError("Ly goes with one L, the number of columns")
    temperatures: list[Json] = [None]
    if model or "temperature" in table:
        asked = table.get("temperature")
        asked = model.critical_temperature if model and asked is None else asked
        temperatures = sorted({positive_number("temperature", T) for T in filled("T", asked)})
    chis = whole_numbers("chi", table.get("chi", CHI), 1)
    if (count := len(chis) * len(temperatures) * len(ends)) > MOST_POINTS:
        raise InputError(f"the scan has {count} points, and the limit is {MOST_POINTS}")
    return [
        Sweep(
            model=_settings_of(model) if model else None,
            temperature=temperature,
            chi=chi,
            method=known_name("method", table.get("method", "ptmrg"), SCHEMES),
            L=L,
            Ly=whole_number("Ly", table["Ly"], 1) if "Ly" in table else None,
            sizes=sizes if len(sizes) > 1 and L != INFINITE else None,
            levels=whole_number("levels", table.get("levels", LEVELS), 0),
            observables=bool(flag_of(table, "observables")),
        )
        for chi, temperature, L in itertools.product(chis, temperatures, ends)
    ]


def parse_temperatures(settings: Json, base: Path = Path()) -> TemperatureScan:
    table = scan_table(settings, _OPTIONAL)
    if "T" in table:
        if "temperature" in table:
            raise InputError("T and temperature are one key; give one")
        table["temperature"] = table["T"]
    points = sweeps_of(table, classical_model(table["model"]))
    first = points[0]
    fixed = {key: getattr(first, key) for key in ("model", "method", "Ly", "levels", "observables")}
    # With Ly, another L would give other rectangles of the same length.
    fixed["L"] = first.L if first.Ly else None
    return TemperatureScan(
        points=points, fixed={"command": "classical", **fixed}, **placement(table, base)
    )
