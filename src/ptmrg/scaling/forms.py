"""The forms of `ptmrg fit` and `ptmrg plot`: which results each takes, and how it fits them."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, TypeVar

from ptmrg.errors import InputError
from ptmrg.files.columns import error_key
from ptmrg.models.builtin import XXZ, XY, Heisenberg, TransverseIsing
from ptmrg.models.model import settings_of
from ptmrg.results.rows import ResultRecord, rows_of
from ptmrg.scaling import levels, scans
from ptmrg.scaling.classical import SWEEP, crossable
from ptmrg.scaling.crossing import CrossingFit, crossing_of
from ptmrg.scaling.dimension import DecayFit, DimensionFit, fit_decay, fit_dimension
from ptmrg.scaling.energy import CriticalFit, GappedFit, fit_critical, fit_gapped
from ptmrg.scaling.expansion import Terms
from ptmrg.scaling.order import OrderFit, fit_order
from ptmrg.scaling.series import Sizes, SizeSeries, excited_sizes, families, series_of
from ptmrg.scaling.stiffness import StiffnessFit, fit_stiffness
from ptmrg.scaling.tower import TowerFit, fit_tower
from ptmrg.scaling.windows import best_crossing
from ptmrg.support.aliases import Record
from ptmrg.support.names import known_name

logger = logging.getLogger(__name__)

SizeFit = CriticalFit | GappedFit | DimensionFit | DecayFit | OrderFit | StiffnessFit
Fit = SizeFit | TowerFit | CrossingFit
Kind = TypeVar("Kind", bound=Fit, covariant=True)
Group = Sequence[SizeSeries]
"""What one fit is made of, with the lowest sector first."""

# From the literature, as Fedorovich et al., Phys. Rev. B 111, 165124 (2025) quote them.
_VELOCITIES = [
    (TransverseIsing(), 3.323),
    (XY(), 1.123),
    (XXZ(delta=0), 1.123),
    (Heisenberg(), 1.65847),
    (XXZ(delta=1), 1.65847),
]
_NEAR_CRITICAL = 0.01  # in the Ising field; within it, ξ exceeds any torus that we can contract
_TOTAL = 0.75  # an energy per site settles, and one that grows by this share of L² is a total


class Choice(NamedTuple):
    """What the user asks of a fit; None leaves it to the form."""

    sizes: Sizes = None
    velocity: float | None = None
    terms: Terms | None = None
    quantity: str | None = None


@dataclass(frozen=True, kw_only=True)
class Form(Generic[Kind]):
    name: str
    formula: str
    quantity: str  # what it fits
    parameter: str  # what it finds, and a reference value stands for
    solve: Callable[[Group, Choice], Kind]
    figure: str  # `ptmrg.plots` draws it with `<figure>_figure`
    options: tuple[str, ...] = ()  # those of a Choice that it takes, beside the sizes
    beside: tuple[str, ...] = ()  # the infinite lattice's quantities that it estimates too
    critical: bool = False  # it holds for the Ising model only at its critical field

    def groups(self, results: Iterable[ResultRecord]) -> list[list[SizeSeries]]:
        rows = rows_of(results)
        if any(row.classical for row in rows):
            raise InputError(
                f"these are classical results, and the form {self.name} is a quantum model's; "
                "those of several temperatures take the form crossing"
            )
        return families(series_of(rows, self.quantity))

    def subject(self, group: Group) -> SizeSeries:
        """The series that the fit describes."""
        return group[0]

    def details(self, group: Group) -> Record:
        """What a reader needs beside the fit's own fields."""
        known: Record = {}
        for key in self.beside:
            if found := self.subject(group).at_infinity(key):
                known |= {key: found.value, error_key(key): found.error}
        return {"infinite_lattice": known or None}

    def fit(self, group: Group, choice: Choice) -> Kind:
        return self.solve(group, choice)


class SizeForm(Form[SizeFit]):
    """One quantity of the lowest sector, against the size."""

    def fit(self, group: Group, choice: Choice) -> SizeFit:
        series = group[0]
        if not series.rows:
            raise InputError("too few points: there is only the infinite lattice, and no torus")
        if not series.has(self.quantity):
            forms = [form for form in FORMS.values() if isinstance(form, SizeForm)]
            others = " or ".join(form.name for form in forms if series.has(form.quantity))
            advice = f"; they suit the form {others}" if others else ""
            raise InputError(f"the results have no {self.quantity}{advice}")
        found, model = self.solve(group, choice), series.model or {}
        if sizes := [L for L in excited_sizes(group) if choice.sizes is None or L in choice.sizes]:
            logger.warning(
                "the sector %g is not the lowest at L=%s, so this fit mixes ground and excited "
                "states; choose other sizes",
                *(series.sector, ", ".join(f"{L:g}" for L in sizes)),
            )
        if self.critical and model.get("name") == "tfim":
            field = model.get("field", TransverseIsing.field)
            if abs(abs(field) - TransverseIsing.field) > _NEAR_CRITICAL:
                logger.warning("tfim at field=%g is not critical; see --form gapped", field)
            elif abs(jy := model.get("jy", 1)) != 1:
                logger.warning("tfim is critical at field=%g for jy=1, and not for %g", field, jy)
            elif model.get("longitudinal") and self.quantity != "magnetization":
                logger.warning("tfim has a longitudinal field; see --form dimension")
        return found


class TowerForm(Form[TowerFit]):
    """All the sectors together."""

    def subject(self, group: Group) -> SizeSeries:
        return replace(group[0], sector=None)


class CrossingForm(Form[CrossingFit]):
    """All the sectors and all the values of one coupling together."""

    def groups(self, results: Iterable[ResultRecord]) -> list[list[SizeSeries]]:
        return scans.scans_of(scans.scan_series(results))

    def subject(self, group: Group) -> SizeSeries:
        first = group[0].model or {}
        shared = {k: v for k, v in first.items() if all((s.model or {}).get(k) == v for s in group)}
        sweep = {key: value for key, value in group[0].settings.items() if key in SWEEP}
        return replace(group[0], model=shared or None, sector=None, infinite=None, settings=sweep)

    def details(self, group: Group) -> Record:
        return {"coupling": scans.scanned(group), **self.subject(group).settings}


def _energies(series: SizeSeries, sizes: Sizes) -> tuple[list, list, list]:
    if series.sector and series.kind == "sz" and series.field:
        raise InputError(
            "in a field, one total Sz is another magnetisation at each size, so its energies have "
            "no form; see the magnetisation curve"
        )
    L, energies, errors = series.columns("energy", sizes)
    if len(L) > 1 and energies[0]:
        growth, area = energies[-1] / energies[0], (L[-1] / L[0]) ** 2
        if growth - 1 > _TOTAL * (area - 1):
            logger.warning("the energies grow as L², like totals; a fit takes them per site")
    return L, energies, errors


def _critical(group: Group, choice: Choice) -> CriticalFit:
    series, speed = group[0], choice.velocity
    # An excited sector's α holds its gap too, so it is no Casimir energy.
    plain = series.aspect == 1 and not series.twisted
    if speed is None and plain and not series.sector:
        speed = next((v for known, v in _VELOCITIES if settings_of(known) == series.model), None)
    elif speed is not None and not plain:
        logger.warning(
            "a Casimir constant depends on the shape and twist; this is not the square's"
        )
    # Without projection the bias of D is larger than the higher terms, which would only fit it.
    usual: Terms = 1 if series.sector is None else "auto"
    terms = usual if choice.terms is None else choice.terms
    columns = _energies(series, choice.sizes)
    return fit_critical(*columns, velocity=speed, terms=terms, twisted=series.twisted)


def _gapped(group: Group, choice: Choice) -> GappedFit:
    if group[0].aspect < 1:
        raise InputError("xi is measured against the shorter side, so L must not exceed Ly")
    return fit_gapped(*_energies(group[0], choice.sizes))


def _stiffness(group: Group, choice: Choice) -> StiffnessFit:
    terms = 1 if choice.terms is None else choice.terms
    return fit_stiffness(*group[0].columns("stiffness", choice.sizes), terms=terms)


def _order(group: Group, choice: Choice) -> OrderFit:
    degree: Terms = "auto" if choice.terms is None else choice.terms
    return fit_order(*group[0].columns("m_squared", choice.sizes), degree=degree)


def _tower(group: Group, choice: Choice) -> TowerFit:
    columns, kind = levels.tower_columns(group, choice.sizes), levels.tower_kind(group[0])
    terms = 1 if choice.terms is None else choice.terms
    return fit_tower(*columns, kind=kind, terms=terms, aspect=float(group[0].aspect))


def _crossing(group: Group, choice: Choice) -> CrossingFit:
    keys = scans.dimensionless(group, choice.quantity)
    if group[0].classical:
        keys = crossable(group[0].model, keys)
        return best_crossing({key: scans.crossing_curves(group, key, choice.sizes) for key in keys})
    return replace(
        crossing_of(scans.crossing_curves(group, keys[0], choice.sizes)), quantity=keys[0]
    )


CRITICAL = SizeForm(
    name="critical",
    formula="energy = energy_infinite + alpha / L^3",
    quantity="energy",
    parameter="energy_infinite",
    solve=_critical,
    figure="energy",
    options=("velocity", "terms"),
    beside=("energy",),
    critical=True,
)
GAPPED = SizeForm(
    name="gapped",
    formula="energy = energy_infinite + alpha exp(-L / xi) / L^2",
    quantity="energy",
    parameter="energy_infinite",
    solve=_gapped,
    figure="energy",
    beside=("energy", "correlation_length"),
)
DIMENSION = SizeForm(
    name="dimension",
    formula="magnetization = amplitude L^(3 - 2 delta_sigma)",
    quantity="magnetization",
    parameter="delta_sigma",
    solve=lambda group, choice: fit_dimension(*group[0].columns("magnetization", choice.sizes)),
    figure="dimension",
    critical=True,
)
DECAY = SizeForm(
    name="decay",
    formula="m_squared = amplitude L^(-2 delta_sigma)",
    quantity="m_squared",
    parameter="delta_sigma",
    solve=lambda group, choice: fit_decay(*group[0].columns("m_squared", choice.sizes)),
    figure="decay",
    critical=True,
)
ORDER = SizeForm(
    name="order",
    formula="m_squared(L) = m_squared",
    quantity="m_squared",
    parameter="m",
    solve=_order,
    figure="order",
    options=("terms",),
    beside=("magnetization",),
)
STIFFNESS = SizeForm(
    name="stiffness",
    formula="stiffness(L) = stiffness",
    quantity="stiffness",
    parameter="stiffness",
    solve=_stiffness,
    figure="stiffness",
    options=("terms",),
)
TOWER = TowerForm(
    name="tower",
    formula="total energy = E0 + (S(S+1) or Sz^2) / (2 sites susceptibility)",
    quantity="gap",
    parameter="susceptibility",
    solve=_tower,
    figure="tower",
    options=("terms",),
)
CROSSING = CrossingForm(
    name="crossing",
    formula="crossing = critical_point + drift / L^exponent",
    quantity="gap",
    parameter="critical_point",
    solve=_crossing,
    figure="crossing",
    options=("quantity",),
)
_ALL: tuple[Form[Fit], ...] = (
    CRITICAL,
    GAPPED,
    DIMENSION,
    DECAY,
    ORDER,
    STIFFNESS,
    TOWER,
    CROSSING,
)
FORMS = {form.name: form for form in _ALL}


def usual_form(results: Sequence[ResultRecord]) -> str:
    rows = rows_of(results)
    if any(row.classical for row in rows):
        return CROSSING.name
    held = {key for row in rows for key in row.values}
    return STIFFNESS.name if "stiffness" in held and "energy" not in held else CRITICAL.name


def chosen_form(name: str, choice: Choice) -> Form[Fit]:
    """The form of that name, which must have a use for everything that was asked."""
    form = FORMS[known_name("form", name, FORMS)]
    for option in ("velocity", "terms", "quantity"):
        if getattr(choice, option) is not None and option not in form.options:
            takers = " or ".join(other.name for other in _ALL if option in other.options)
            raise InputError(f"--{option} belongs to the {takers} form")
    return form
