"""A scan: its settings, read and checked, and the points that they ask for."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ptmrg.contraction.guard import LARGEST_CHI
from ptmrg.errors import InputError, whole_number
from ptmrg.files.columns import INFINITE
from ptmrg.files.reading import is_settings_file, lowered, naming, read_model
from ptmrg.files.states import load_state, state_document
from ptmrg.files.stored import state_path
from ptmrg.measurement.conservation import sector_kind
from ptmrg.measurement.sectors import Number, TotalSz
from ptmrg.models.model import Model, hamiltonian_of, settings_of
from ptmrg.models.registry import COUPLINGS, model_from_settings
from ptmrg.operators.parsing import holds_matrix
from ptmrg.options import InScan, Options, Use, options_for
from ptmrg.results.extras import require_torus
from ptmrg.runs.axes import (
    ALL,
    MOST_POINTS,
    Sectors,
    filled,
    listed,
    sectors_of,
    sectors_on,
    sizes_of,
    twists_of,
    values,
    whole_numbers,
)
from ptmrg.runs.levels import SPECTRUM, Levels
from ptmrg.runs.points import AXES, Point, digest, model_label
from ptmrg.runs.request import ScanRequest, flag_of, path_of, placement, scan_table
from ptmrg.states.peps import LARGEST_D, PEPS
from ptmrg.support.aliases import Json, Record
from ptmrg.support.names import known_name

_OPTIONS = options_for(Use.OPTIMIZE)
_OPTIONAL = (
    *("D", "sector", "twist", "start", "symmetrize", "start_from", *_OPTIONS),
    *("confirm", "magnetization", "structure_factor", "stiffness", SPECTRUM),
)


@dataclass(frozen=True, kw_only=True)
class Scan(ScanRequest):
    points: list[Point]
    options: Options  # those that all points share
    start: PEPS | None
    start_from: list[str]
    confirm: list[int | str]
    sectors: Sectors
    magnetization: bool | None  # by default, on the infinite lattice alone
    structure_factor: bool
    stiffness: bool
    spectrum: Levels | None

    def leader(self, point: Point) -> float | None:
        """The sector whose state starts this point: the first one named, or the next lower Sᶻ."""
        if point.sector is None or not self.sectors:
            return None
        if self.sectors == ALL:
            return point.sector - 1
        if (
            len(self.sectors) > 2
            and sector_kind(model_from_settings(point.model), point.twist) is TotalSz
        ):
            nearer = [s for s in self.sectors if 0 <= s * point.sector < point.sector**2]
            return max(nearer, key=abs, default=None)
        return self.sectors[0]

    def lowest_sector(self, point: Point) -> float | None:
        """The one nearest to 0, among those at that point's size."""
        if self.sectors == ALL:
            return (point.sector or 0) % 1
        return min(self.sectors, key=abs, default=None)

    def extras(self, point: Point) -> list[str]:
        """What is measured once the point is optimised."""
        lowest = self.lowest_sector(point)
        wanted = {
            "exact": point.L in self.confirm,
            "magnetization": point.infinite if self.magnetization is None else self.magnetization,
            "structure_factor": (
                self.structure_factor and not point.infinite and point.sector == lowest
            ),
            "stiffness": self.stiffness,
        }
        return [name for name in wanted if wanted[name]] + (
            [self.spectrum.name] if self.spectrum else []
        )


def _is_row(value: Json) -> bool:
    return isinstance(value, list | tuple)


def _with_single_coefficients(value: Json) -> list[Json]:
    """A table of operators becomes one table for each combination of its listed coefficients."""
    if not isinstance(value, Mapping) or holds_matrix(value):
        return [value]
    lists = [filled(name, coefficients) for name, coefficients in value.items()]
    if (count := math.prod(map(len, lists))) > MOST_POINTS:
        raise InputError(f"the coefficients' lists make {count} models, not 1 to {MOST_POINTS}")
    return [dict(zip(value, each, strict=True)) for each in itertools.product(*lists)]


def _distinct(models: list[Model]) -> list[Model]:
    return list({model_label(settings_of(model)): model for model in models}.values())


def models_of(settings: Json, base: Path = Path()) -> list[Model]:
    """One model for each combination of the couplings that are lists."""
    if (given := listed(settings)) and all(isinstance(each, Model) for each in given):
        return _distinct(given)
    if is_settings_file(settings):
        with naming(settings):
            return models_of(read_model(path_of("model", settings, base)), base)
    table = lowered({"name": settings} if isinstance(settings, str) else settings, "the model")
    if isinstance(table.get("couplings"), Mapping):  # these are scanned as any other coupling is
        table = lowered(table.pop("couplings"), "couplings") | table
    # A list of lists is one operator's matrix, and the name and the terms are never scanned.
    choices = {
        key: [value]
        if key in ("name", "terms") or any(map(_is_row, values(value)))
        else [each for choice in values(value) for each in _with_single_coefficients(choice)]
        for key, value in table.items()
    }
    if not 1 <= (count := math.prod(map(len, choices.values()))) <= MOST_POINTS:
        raise InputError(f"the couplings' lists make {count} models, not 1 to {MOST_POINTS}")
    combinations = itertools.product(*choices.values())
    models = [model_from_settings(dict(zip(choices, c, strict=True))) for c in combinations]
    return _distinct(models)


def _splits(value: Json, bonds: list[int]) -> dict[int, list[list[int]]]:
    """Each split, as pairs of a charge and a size, under the D that it adds up to."""
    several = all(isinstance(item, list | tuple | Mapping) for item in values(value))
    splits: dict[int, list[list[int]]] = {}
    for split in [] if value is None else values(value) if several else [value]:
        sizes = split.items() if isinstance(split, Mapping) else enumerate(values(split))
        try:
            pairs = sorted([int(q), whole_number("a size", n, 0)] for q, n in sizes)
        except ValueError:
            raise InputError(f"a split is [even, odd] or {{charge = size}}: {split!r}") from None
        if (D := sum(size for _, size in pairs)) not in bonds:
            wanted = " or ".join(map(str, bonds))
            raise InputError(f"the split {split} adds up to {D}, and must add up to D={wanted}")
        if D in splits:
            raise InputError(f"two splits add up to D={D}; give one for each D")
        splits[D] = pairs
    return splits


def _start(table: Record, base: Path) -> PEPS | None:
    start, symmetrize = table.get("start"), bool(flag_of(table, "symmetrize"))
    if start is None or isinstance(start, PEPS):
        return start
    with naming(path_of("start", start, base)):
        path = state_path(start, base)
    mirrors, pattern = table.get("mirrors"), table.get("pattern")
    return load_state(path, symmetrize=symmetrize, mirrors=mirrors, pattern=pattern)


def _shared_options(table: Record) -> Options:
    keywords = [key for key, option in _OPTIONS.items() if option.in_scan is not InScan.AXIS]
    given = {key: table[key] for key in keywords if key in table}
    if str(given.get("mirrors")).strip().lower() == "auto":  # that was for reading the start
        del given["mirrors"]
    return Options.of(given, Use.OPTIMIZE)


def _fixed(options: Options, models: list[Model], usual: bool) -> Record:
    """A start or a sector changes the default symmetry, which is otherwise the `usual` one."""
    given = options.keywords(Use.OPTIMIZE)
    fixed = {key: given.get(key) for key, x in _OPTIONS.items() if x.in_scan is InScan.SHAPING}
    # Naming the default symmetry is the same request as leaving it out.
    if usual and {model.symmetries[0] for model in models} == {fixed["symmetry"]}:
        fixed["symmetry"] = None
    return {"model": models[0].name, **fixed}


def _ground_sector(spectrum: Levels | None, model: Model, L: int | str) -> float | None:
    """That which a spectrum's state is optimised in, unless the scan names one."""
    if not spectrum or spectrum.sectors == [] or sector_kind(model) is None:
        return None
    if sector_kind(model) is Number or hamiltonian_of(model).conserved_field:
        if spectrum.sectors is None or spectrum.sectors == ALL:
            raise InputError(f"{model} can have its ground state in any sector, so name one")
        return spectrum.sectors[0]
    return sectors_on(ALL, model, L)[0]


def parse_scan(settings: Json, base: Path = Path(), *, single: bool = False) -> Scan:
    """Paths are relative to `base`. A `single` run of one model and seed admits no others."""
    if stray_keys := sorted(lowered(settings, "the scan").keys() & set(COUPLINGS)):
        raise InputError(f"the key {stray_keys[0]} belongs under [model], with the model's name")
    table = scan_table(settings, _OPTIONAL)
    models, start = models_of(table["model"], base), _start(table, base)
    if "D" not in table and start is None:
        raise InputError("give D, or a start to take it from")
    bonds = whole_numbers("D", table.get("D", start and start.D), 1, LARGEST_D)
    sizes = sizes_of(models, table["L"])
    sectors = sectors_of(table.get("sector"))
    structure_factor = bool(flag_of(table, "structure_factor"))
    if sectors and INFINITE in sizes:
        raise InputError(
            "a sector needs a torus: the infinite lattice has none; run L=inf without a sector, "
            "into the same folder"
        )
    if structure_factor:
        require_torus(sizes)
    spectrum = None if table.get(SPECTRUM) in (None, False) else Levels.of(table[SPECTRUM])
    if spectrum and INFINITE in sizes:
        raise InputError("a spectrum needs a torus: the infinite lattice has no discrete levels")
    if spectrum and (sectors == ALL or len(sectors) > 1):
        raise InputError(
            "a spectrum begins from the ground state's sector alone; name the levels' sectors "
            "under [spectrum]"
        )
    axes: list[list[Json]] = [
        whole_numbers("seed", table.get("seed", 0), 0),
        bonds,
        whole_numbers("chi", table.get("chi"), 1, LARGEST_CHI),
        whole_numbers("max_chi", table.get("max_chi"), 1, LARGEST_CHI),
        twists_of(table.get("twist", 0)),
    ]
    single &= len(models) == len(axes[0]) == 1
    places: list[Json] = [
        (settings_of(model), L, sector)
        for model, L in itertools.product(models, sizes)
        for sector in sectors_on(sectors, model, L) or (_ground_sector(spectrum, model, L),)
    ]
    if (count := len(places) * math.prod(map(len, axes))) > MOST_POINTS:
        raise InputError(f"the scan has {count} points, and the limit is {MOST_POINTS}")
    splits = _splits(table.get("split"), bonds)
    origin = None if start is None else digest(state_document(start, origin=False))
    points = [
        Point(
            group="" if single else f"{model_label(model)}-seed{seed}",
            model=model,
            seed=seed,
            D=D,
            chi=chi,
            max_chi=max_chi,
            L=L,
            split=splits.get(D),
            start=origin,
            sector=sector,
            twist=twist,
        )
        for model, own in itertools.groupby(places, lambda place: place[0])
        for seed, D, chi, max_chi, twist, (_, L, sector) in itertools.product(*axes, list(own))
    ]
    options = _shared_options(table)
    start_from = [known_name("start_from", x, AXES) for x in values(table.get("start_from", AXES))]
    fixed: Record = {"command": "optimize" if single else "run"}
    fixed |= _fixed(options, models, start is None and points[0].sector is None)
    if single:
        fixed |= {key: v for key, v in points[0].model.items() if key != "name"}
        fixed["seed"] = points[0].seed
    confirm = sizes_of(models, table["confirm"]) if listed(table.get("confirm", [])) else []
    if stray := [L for L in confirm if L not in sizes or L == INFINITE]:
        raise InputError(f"confirm names L={stray[0]}, which is not among the sizes of the tori")
    # A longitudinal field is there for the magnetisation that it induces.
    if (magnetization := flag_of(table, "magnetization")) is None:
        magnetization = any(point.model.get("longitudinal") for point in points) or None
    return Scan(
        points=points,
        options=options,
        fixed=fixed | {"start_from": start_from},
        start=start,
        start_from=start_from,
        confirm=confirm,
        sectors=sectors,
        magnetization=magnetization,
        structure_factor=structure_factor,
        stiffness=bool(flag_of(table, "stiffness")),
        spectrum=spectrum,
        **placement(table, base),
    )
