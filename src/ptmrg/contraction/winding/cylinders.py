"""What one phase gives on the plane, and how a cylinder of any circumference differs from that.

Everything here is a density on the sites' legs p. It depends on no operator, size or sector, so
all of them share it.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from ptmrg.contraction.ctmrg.windows import window_density
from ptmrg.contraction.winding.channel import LEAST_VALUE, Channel
from ptmrg.contraction.winding.modes import Mode
from ptmrg.contraction.winding.phases import Phase, kept
from ptmrg.contraction.winding.two_rows import two_rows
from ptmrg.lattice import ANTIDIAGONAL, DIAGONAL, DOWN, LARGEST_L, RIGHT, Offset, Sites
from ptmrg.support.threads import run_all

SAME_SITE: Offset = (0, 0)

# Over this many correlation lengths, a correlation falls to rounding.
_LENGTHS = 36
_NO_CORRELATION = 30.0  # the decay rate that stands for an infinite one


class Spectrum(NamedTuple):
    """A channel's eigenvalues over its leading one."""

    values: np.ndarray
    cut: float
    """Some eigenvalues below this modulus are missing."""


class Wanted(NamedTuple):
    """The densities that the channel of two rows prepares, beside that of a bond across it."""

    diagonals: bool
    windows: tuple[Sites, ...] = ()


def _axis(phase: Phase, axis: int) -> int:
    return 0 if phase.symmetric else axis


def _in_view(phase: Phase, axis: int, offset: Offset) -> tuple[int, int, bool]:
    """The columns along a channel, the rows down it, and whether the two sites change places."""
    along, down = (offset[1], -offset[0]) if axis else offset
    exchanged = (along, down) < (0, 0)
    along, down = (-along, -down) if exchanged else (along, down)
    return along, abs(down) if phase.symmetric else down, exchanged


def in_channel(sites: Sites, axis: int) -> Sites | None:
    """Their columns and rows in a channel along that axis, if two rows hold them."""
    turned = [(y, -x) if axis else (x, y) for x, y in sites]
    left, top = (min(values) for values in zip(*turned, strict=True))
    found = tuple((x - left, y - top) for x, y in turned)
    return found if max(y for _, y in found) <= 1 else None


@kept
def channel_of(phase: Phase, chi: int, axis: int) -> tuple[Channel, Mode]:
    environment = phase.all_round(phase.at(chi).environment)
    return Channel(environment, phase.site, phase.open_site, axis, phase.symmetric).plane()


@kept
def plane_site(phase: Phase, chi: int) -> np.ndarray:
    channel, mode = channel_of(phase, chi, 0)
    return channel.passage(mode, mode)


@kept
def _plane_plaquettes(phase: Phase, chi: int, offsets: tuple[Offset, ...]) -> list[np.ndarray]:
    sites = phase.own_site, phase.as_own(phase.open_site)
    return [x.to_dense() for x in phase.at(chi).environment.plaquette_densities(*sites, offsets)]


def plane_plaquette(phase: Phase, chi: int, offset: Offset) -> np.ndarray:
    """Up to a factor. A symmetric environment gives all pairs for the price of one."""
    offsets = (RIGHT, DOWN, DIAGONAL, ANTIDIAGONAL) if phase.symmetric else (offset,)
    return _plane_plaquettes(phase, chi, offsets)[offsets.index(offset)]


@kept
def plane_window(phase: Phase, chi: int, sites: Sites) -> np.ndarray:
    """Up to a factor."""
    environment = phase.all_round(phase.at(chi).environment)
    return window_density(environment, phase.site, phase.open_site, sites).to_dense()


def _enough(distance: int) -> int:
    """A few lengths of row serve all distances."""
    return 1 if distance == 1 else 4 ** math.ceil(math.log(distance, 4))


@kept
def _plane_row(phase: Phase, chi: int, axis: int, count: int) -> np.ndarray:
    channel, mode = channel_of(phase, chi, axis)
    return channel.row_densities(mode, count)


def _capped(phase: Phase, chi: int, distance: int) -> int:
    """Beyond some distance, two sites no longer notice each other."""
    return min(distance, math.ceil(2 + _LENGTHS * min(phase.length(chi), LARGEST_L)))


def plane_row(phase: Phase, chi: int, axis: int, distance: int) -> np.ndarray:
    """Two sites on that axis, up to a factor."""
    distance = _capped(phase, chi, distance)
    return _plane_row(phase, chi, _axis(phase, axis), _enough(distance))[distance - 1]


@kept
def _narrow(phase: Phase, chi: int, axis: int) -> tuple[list[Mode], float]:
    return channel_of(phase, chi, axis)[0].narrow_modes(chi)


def _spectrum(modes: list[Mode], cut: float) -> Spectrum:
    return Spectrum(np.array([mode.value for mode in modes], complex) / modes[0].value, cut)


def narrow_spectrum(phase: Phase, chi: int, axis: int) -> Spectrum:
    """That of the channel of one row along an axis. It has about χ modes."""
    return _spectrum(*_narrow(phase, chi, _axis(phase, axis)))


@kept
def _wide(
    phase: Phase, chi: int, axis: int, wanted: Wanted
) -> tuple[Spectrum, dict[Offset | Sites, np.ndarray]]:
    """The channel of two rows is too large to keep, so all its densities are taken at once."""
    channel, (narrow, cut) = channel_of(phase, chi, axis)[0], _narrow(phase, chi, axis)
    wide, modes = two_rows(channel, narrow)
    offsets = [DOWN, DIAGONAL, ANTIDIAGONAL][: 1 + wanted.diagonals * (1 if phase.symmetric else 2)]
    found = run_all(lambda mode: wide.densities(mode, offsets), modes)
    densities: dict[Offset | Sites, np.ndarray] = {}
    densities.update(zip(offsets, np.swapaxes(found, 0, 1), strict=True))
    views = (0, 1) if phase.symmetric else (axis,)
    for sites in {in_channel(window, view) for window in wanted.windows for view in views}:
        if sites:
            own = run_all(functools.partial(wide.window_density, sites=sites), modes)
            densities[sites] = np.array(own)
    return _spectrum(modes, cut), densities


def wide_spectrum(phase: Phase, chi: int, axis: int, wanted: Wanted) -> Spectrum:
    """That of two rows."""
    return _wide(phase, chi, _axis(phase, axis), wanted)[0]


def window_densities(
    phase: Phase, chi: int, axis: int, sites: Sites, wanted: Wanted
) -> tuple[np.ndarray, Spectrum]:
    """As `mode_densities`, for a window that is `in_channel`."""
    spectrum, densities = _wide(phase, chi, _axis(phase, axis), wanted)
    return densities[sites], spectrum


@kept
def _site_densities(phase: Phase, chi: int, axis: int) -> np.ndarray:
    channel = channel_of(phase, chi, axis)[0]
    return np.array([channel.passage(mode, mode) for mode in _narrow(phase, chi, axis)[0]])


@kept
def _row_densities(phase: Phase, chi: int, axis: int, count: int) -> np.ndarray:
    channel, modes = channel_of(phase, chi, axis)[0], _narrow(phase, chi, axis)[0]
    return np.array(run_all(lambda mode: channel.row_densities(mode, count), modes))


@kept
def _connected_row(phase: Phase, chi: int, axis: int, count: int) -> np.ndarray:
    channel, mode = channel_of(phase, chi, axis)[0], _narrow(phase, chi, axis)[0][0]
    scales = mode.value ** np.arange(2, count + 2)
    site = leading_site(phase, chi, axis)
    return channel.row_densities(mode, count) / scales[:, None, None] - np.outer(site, site)


def leading_site(phase: Phase, chi: int, axis: int) -> np.ndarray:
    """One site's density in the channel's leading mode, from which the other modes differ."""
    own = _axis(phase, axis)
    return _site_densities(phase, chi, own)[0] / _narrow(phase, chi, own)[0][0].value


def connected_row(phase: Phase, chi: int, axis: int, distance: int) -> np.ndarray:
    """Two sites' density in that mode, less the product of their own."""
    distance = _capped(phase, chi, distance)
    return _connected_row(phase, chi, _axis(phase, axis), _enough(distance))[distance - 1]


@kept
def _carriers(phase: Phase, chi: int, axis: int) -> np.ndarray:
    channel, (modes, _) = channel_of(phase, chi, axis)[0], _narrow(phase, chi, axis)
    plane = modes[0]
    found = [np.outer(channel.passage(plane, x), channel.passage(x, plane)) for x in modes]
    return np.array(found) / plane.value**2


def carriers(phase: Phase, chi: int, axis: int) -> np.ndarray:
    """Each mode's part in the plane's density of two neighbours, which it carries further."""
    return _carriers(phase, chi, _axis(phase, axis))


def mode_densities(
    phase: Phase, chi: int, axis: int, offset: Offset, wanted: Wanted
) -> tuple[np.ndarray, Spectrum]:
    """Each mode's density for one site or for two, up to a factor, and the modes' spectrum."""
    along, down, exchanged = _in_view(phase, axis, offset)
    own, spectrum = _axis(phase, axis), narrow_spectrum(phase, chi, axis)
    if down:
        spectrum, densities = _wide(phase, chi, own, wanted)
        found = densities[along, down]
    elif along:
        found = _row_densities(phase, chi, own, _enough(along))[:, along - 1]
    else:
        found = _site_densities(phase, chi, own)
    return found.swapaxes(1, 2) if exchanged else found, spectrum


def _rate(value: float) -> float:
    return -math.log(min(value, 1 - 1e-9)) if value > LEAST_VALUE**3 else _NO_CORRELATION


@kept
def decay_rates(phase: Phase, chi: int) -> dict[Offset, float]:
    """How much the logarithm of a correlation falls over one step in each of four directions."""
    rates: dict[Offset, float] = {}
    for axis, (straight, oblique) in enumerate([(RIGHT, DIAGONAL), (DOWN, ANTIDIAGONAL)]):
        if axis and phase.symmetric:
            rates[straight], rates[oblique] = rates[RIGHT], rates[DIAGONAL]
            continue
        values, cut = narrow_spectrum(phase, chi, axis)
        rates[straight] = _rate(abs(values[1]) if len(values) > 1 else cut)
        rates[oblique] = _rate(channel_of(phase, chi, axis)[0].diagonal_value())
    return rates
