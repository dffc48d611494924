"""What a search leaves to us: which frames it tries, the charges' symmetry and the ansatz."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ptmrg.errors import InputError
from ptmrg.lattice import AT_REST, CHECKERBOARD, PATTERNS, STRIPES, Lattice, Size
from ptmrg.measurement.conservation import has_zero_sz, keeps_charge, projects_on_sz, sector_kind
from ptmrg.measurement.sectors import Cyclic, Sector, SpinParity, TotalSpin, TotalSz
from ptmrg.measurement.setting import Place, Setting
from ptmrg.mirrors import NO_MIRRORS, Mirrors
from ptmrg.models.frames import Demands, choose_frame
from ptmrg.models.hamiltonian import Hamiltonian
from ptmrg.models.model import Model, hamiltonian_of, in_pattern, lattice_for, require_fit
from ptmrg.models.origin import hamiltonian_for
from ptmrg.models.patterns import hopeful_patterns, needs_complex, stripes_for
from ptmrg.models.spirals import hopeful_spirals, leads_clearly, missed_order, with_pitch
from ptmrg.operators.frame import BASES, NO_ROTATION, Frame
from ptmrg.operators.spaces import Spin
from ptmrg.operators.spiral import axis_name, checked_pitch
from ptmrg.operators.terms import has_diagonals
from ptmrg.optimization import starts as origins
from ptmrg.options import Options
from ptmrg.states.ansatz import Ansatz, checked_pattern, is_complex
from ptmrg.states.grading import GROUPS, implies
from ptmrg.states.peps import PEPS, ansatz_of, loosened, under

logger = logging.getLogger(__name__)


def _patterns_for(model: Model, L: Size, asked: str | None, start: PEPS | None) -> list[str]:
    """Those to search in. A start keeps its own."""
    own, lattice = hamiltonian_of(model), Lattice.of(L)
    if asked is None:
        hopeful = hopeful_patterns(own, lattice_for(model, L))
        if start and not hamiltonian_for(start, model).frame.fits(lattice):
            logger.warning("the start's pattern does not fit %s, so it is left out", lattice)
            return hopeful
        return list(dict.fromkeys([start.pattern, *hopeful] if start else hopeful))
    names = [checked_pattern(asked)]
    if asked == "stripes":
        kept = start and start.pattern in STRIPES
        names = [start.pattern] if start and kept else stripes_for(own, lattice) or names
    if start and start.pattern not in names:
        raise InputError(f"the start was made in the pattern {start.pattern}, not {asked}")
    return names


def _projecting_basis(
    own: Hamiltonian, sector: Sector | None, lattice: Lattice
) -> Hamiltonian | None:
    """The model in a basis whose rotations about y project on the sector, or on some Sᶻ."""
    axes, pattern = own.conserved_axes, own.frame.pattern
    axis = "z" if len(axes) == 3 else "xyz"[np.argmax(np.abs(axes[0]))]
    axis = "y" if isinstance(sector, TotalSpin) else axis
    rotations = [axis] if lattice.fits(PATTERNS[pattern]) else []
    if pattern == CHECKERBOARD and not isinstance(sector, TotalSpin):
        rotations.insert(0, NO_ROTATION)
    basis = next(name for name in BASES if name[1] == axis)
    return choose_frame(own, Demands(pattern, (basis,), tuple(rotations), projected=True))


def _settings_in(
    place: Place, pattern: str, symmetry: str | None, start: PEPS | None
) -> list[Setting]:
    """Two, if the first feels only part of a field or a twist and the order can turn across it."""
    model, L, sector, twist = place
    wanted = start.symmetry if start and not (symmetry or twist) else symmetry
    first = _setting(place, pattern, wanted == "u1")
    if first.sector or first.hamiltonian.uniform or not len(first.hamiltonian.conserved_axes):
        return [first]
    other = _projecting_basis(in_pattern(model, pattern), None, first.lattice)
    second = [Setting.of(model, L, sector, other, twist)] if other else []
    return [first, *(x for x in second if symmetry in (None, *x.hamiltonian.symmetries))]


def _in_spirals(place: Place, spirals: Sequence[Hamiltonian]) -> list[Setting]:
    return [Setting.of(place.model, place.L, place.sector, x, place.twist) for x in spirals]


def _hopeful_spirals(place: Place, start: PEPS | None) -> list[Setting]:
    """Those of the model and the start's own, as far as they can be projected on the sector."""
    own, lattice = hamiltonian_of(place.model), lattice_for(place.model, place.L)
    spirals = {each.frame: each for each in hopeful_spirals(own, lattice)}
    if start and (given := hamiltonian_for(start, place.model)).frame.spiral:
        if lattice.infinite and spirals:  # the search moves on from the start's pitch
            spirals.clear()
        spirals |= {given.frame: given} if given.frame.fits(lattice) else {}
    if place.sector is not None and sector_kind(place.model, place.twist) is TotalSpin:
        return []
    found = _in_spirals(place, list(spirals.values()))
    return [each for each in found if not each.sector or keeps_charge(each.sector)]


def _all_settings(place: Place, start: PEPS | None, options: Options) -> list[Setting]:
    own = hamiltonian_of(place.model)
    if options.pitch:
        return _in_spirals(place, [with_pitch(own, checked_pitch(options.pitch))])
    spirals = [] if options.pattern else _hopeful_spirals(place, start)
    if start and hamiltonian_for(start, place.model).frame.spiral:
        start = None  # it belongs to no pattern
    plain = [without_twist(place.model, each).hamiltonian for each in spirals]
    if not start and leads_clearly(plain, own, Lattice.of(place.L)):
        return spirals
    patterns = _patterns_for(place.model, place.L, options.pattern, start)
    found = spirals + [
        x for name in patterns for x in _settings_in(place, name, options.symmetry, start)
    ]
    if not found:
        require_fit(place.model, own.frame, Lattice.of(place.L))
    return found


def takes_start(setting: Setting, start: PEPS | None, model: Model) -> bool:
    """Whether it is written in the setting's frame. A spiral's tensor serves any other pitch."""

    def apart_from_pitch(frame: Frame) -> Frame:
        return replace(frame, spiral=frame.spiral and replace(frame.spiral, pitch=AT_REST))

    own = hamiltonian_for(start, model).frame if start else None
    return own is not None and apart_from_pitch(own) == apart_from_pitch(setting.hamiltonian.frame)


def settings_for(place: Place, start: PEPS | None, options: Options) -> list[Setting]:
    """The problem in each frame that is to be searched."""
    settings = _all_settings(place, start, options)
    with_start = [setting for setting in settings if takes_start(setting, start, place.model)]
    patterns = {setting.hamiltonian.frame.pattern for setting in settings}
    if start and not with_start and start.pattern in patterns:
        logger.warning("the start belongs to another basis than this search, and is left out")
    if with_start and options.starts == 0:
        settings = with_start
    searched = [without_twist(place.model, setting).hamiltonian for setting in settings]
    # Within one sector, the field that shapes the model's own product states is a constant.
    fixed = isinstance(settings[0].sector, TotalSz) and searched[0].field_apart[1]
    where = hamiltonian_of(place.model), searched, settings[0].lattice
    if not (options.pattern or options.pitch or fixed) and (order := missed_order(*where)):
        logger.warning(
            "product states prefer %s; the energy is an upper bound, and may be a poor one", order
        )
    return settings


def _other_setting(place: Place, setting: Setting) -> Setting:
    """For bosons, clocks and cells, whose sectors only need the turn to keep their charge."""
    assert setting.sector
    own, name = without_twist(place.model, setting).hamiltonian, axis_name(setting.sector.axis)
    found = None
    if isinstance(setting.sector, TotalSz) and isinstance(own.space.site, Spin):
        # The order has to lie across the conserved axis, or the projection gains nothing.
        found = _projecting_basis(own, setting.sector, setting.lattice) if name else None
    if not found and not keeps_charge(setting.sector):
        rotations = (NO_ROTATION, name) if name else (NO_ROTATION,)
        found = choose_frame(own, Demands(own.frame.pattern, (own.frame.basis,), rotations))
    return Setting.of(*place[:3], found, place.twist) if found else setting


def _setting(place: Place, pattern: str, wants_u1: bool) -> Setting:
    """In the pattern's own basis, unless its tensors cannot be projected on the sector there."""
    model, L, sector, twist = place
    own = in_pattern(model, pattern)
    setting = Setting.of(model, L, sector, own, twist)
    if setting.sector is None or isinstance(setting.sector, SpinParity):
        return setting
    if not isinstance(own.space, Spin):
        return _other_setting(place, setting)
    twisted = setting.hamiltonian
    fixed = "u1" in twisted.symmetries and has_zero_sz(twisted, "u1")
    if (
        projects_on_sz(twisted)
        if isinstance(setting.sector, TotalSz)
        else fixed and twisted.rotates_about_y
    ):
        return setting
    if wants_u1 and fixed and not sector:
        return setting
    if not (other := _projecting_basis(own, setting.sector, setting.lattice)):
        raise InputError(f"no tensor of {model} can be projected on {setting.sector}")
    if not (twist and len(own.conserved_axes) == 3):  # where all axes are alike
        logger.warning(
            "this sector needs the basis %s with the rotation %s, which suits the model less than "
            "its own; energies and gaps may need a larger D than usual",
            *(other.frame.basis, other.frame.rotation),
        )
    return Setting.of(model, L, sector, other, twist)


def symmetry_for(model: Model, setting: Setting, asked: str | None, start: PEPS | None) -> str:
    offered, sector = setting.hamiltonian.symmetries, setting.sector
    if asked is not None:
        if asked not in offered:
            raise InputError(
                f"{model} lacks the symmetry {asked}; choose from {', '.join(offered)}"
            )
        return asked
    magnetised = isinstance(sector, TotalSz) and sector.far
    # Such a projection gains only from a state that breaks the symmetry.
    if isinstance(sector, Cyclic) or magnetised:
        return "dense"
    if sector and (isinstance(sector, TotalSpin) or not setting.hamiltonian.rotates_about_y):
        return "u1" if "u1" in offered else offered[0]
    if offered == ("dense",):
        return "dense"
    frame, order = setting.hamiltonian.frame, setting.hamiltonian.order
    if setting.lattice.infinite and all(frame.axes[axis][0] != "z" for axis in order.axes):
        return "dense"  # the infinite lattice can order, which Z2 would forbid
    # A sparse tensor, such as a product state, has U(1) only by accident.
    if start is None or (start.symmetry == "u1" and origins.is_sparse(start)):
        return offered[0]
    return next(s for s in GROUPS if s in offered and implies(start.symmetry, s))


def without_twist(model: Model, setting: Setting) -> Setting:
    return replace(setting, hamiltonian=hamiltonian_of(model).in_frame(setting.hamiltonian.frame))


def shaping_terms(setting: Setting) -> Hamiltonian:
    """The terms that shape the state: within one Sᶻ, a field is a constant."""
    fixed = isinstance(setting.sector, TotalSz)
    return setting.hamiltonian.field_apart[0] if fixed else setting.hamiltonian


def ansatz_for(
    setting: Setting, symmetry: str, mirrors: str | None, dtype: object, start: PEPS | None
) -> Ansatz:
    """The most symmetric one that the problem and the start allow, unless one is named."""
    hamiltonian, sector = shaping_terms(setting), setting.sector
    magnetised = (
        isinstance(sector, TotalSz) and sector.far and not sector.keeps_real and symmetry == "dense"
    )
    found = Ansatz(
        pattern=hamiltonian.frame.pattern, complex=magnetised or needs_complex(hamiltonian)
    )
    # A real tensor's mirror makes the amplitudes of pairs across it a positive matrix. Those along
    # a stripe are not, and nor are those between stripes if the diagonals correlate them.
    crossed = found.pattern != CHECKERBOARD and has_diagonals(hamiltonian.all_terms)
    group = (
        hamiltonian.mirrors & setting.lattice.mirrors & (NO_MIRRORS if crossed else found.crossing)
    )
    given, needed = ansatz_of(start) if start else Ansatz(), found.complex
    found = Ansatz(
        group & given.mirrors if mirrors is None else Mirrors.named(mirrors),
        found.complex or given.complex if dtype is None else is_complex(dtype),
        found.pattern,
    )
    if needed > found.complex or not hamiltonian.mirrors.includes(found.mirrors):
        logger.warning("%s cannot follow this problem, so its energy may be a poor bound", found)
    if not found.allows(symmetry):
        raise InputError(
            f"{found} cannot have the symmetry u1, whose charge flows along the stripes; "
            f"give mirrors={found.crossing.name!r}"
        )
    return found


def fitted_start(start: PEPS, symmetry: str, ansatz: Ansatz, D: int, setting: Setting) -> PEPS:
    if start.D > D:
        raise InputError(f"the start has D={start.D}, and cannot shrink to D={D}")
    if not implies(start.symmetry, symmetry):
        try:
            names = {"mirrors": ansatz.mirrors.name, "pattern": ansatz.pattern}
            array = loosened(start, ansatz).to_dense()
            start = PEPS.from_dense(array, symmetry=symmetry, symmetrize=False, **names)
        except InputError as error:
            if not isinstance(setting.sector, TotalSpin):
                raise
            raise InputError(f"a total spin needs a start with Sz = 0, but {error}") from None
    return loosened(under(start, symmetry), ansatz)
