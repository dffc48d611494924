"""Operators on any sites of a window of two rows and up to three columns, or of its transpose.

corner ── edge ── corner        Each corner holds one site of the window.
  │  ╲     │     ╱  │
  │   ●────●────●   │           The left half takes up the middle column, if there is one,
  │   ●────●────●   │           and then meets the right half.
  │  ╱     │     ╲  │
corner ── edge ── corner
"""

from __future__ import annotations

import symtn as st
from ptmrg.contraction.ctmrg.directional import Directional, view
from ptmrg.lattice import Offset, Sites
from ptmrg.operators.terms import Terms, windows_of

_OPEN_LEGS = "abcfgh"  # a letter for the leg p of each of the term's sites


def _in_view(sites: Sites) -> tuple[int, Sites]:
    """The view in which the sites lie within two rows, and their columns and rows there."""
    rows = [y for _, y in sites]
    k = int(max(rows) - min(rows) > 1)
    turned = [(y, -x) if k else (x, y) for x, y in sites]
    left, top = (min(values) for values in zip(*turned, strict=True))
    return k, tuple((x - left, y - top) for x, y in turned)


def _most_open_legs(sites: Sites) -> int:
    """The most legs p that one half of the window has."""
    columns = [x for x, _ in _in_view(sites)[1]]
    on_right = columns.count(max(*columns, 1))
    return max(on_right, len(sites) - on_right)


def window_memory(terms: Terms) -> float:
    """How many times as much memory the terms need as a pair of neighbours does."""
    factors = (x.dim ** (2 * _most_open_legs(x.sites) - 1) for x in windows_of(terms))
    return float(max(factors, default=1))


def window_density(
    environment: Directional, site: st.Tensor, open_site: st.Tensor, sites: Sites
) -> st.Tensor:
    """The legs p of those sites, in their order, up to a factor."""
    k, places = _in_view(sites)
    letters, last = dict(zip(places, _OPEN_LEGS, strict=False)), max(1, *(x for x, _ in places))

    def at(place: Offset) -> tuple[str, st.Tensor]:
        return (letters[place], open_site) if place in letters else ("", site)

    def half(turns: int, first: Offset, second: Offset) -> tuple[str, st.Tensor]:
        """Two corners that follow each other clockwise."""
        (p, one), (q, other) = at(first), at(second)
        corners = environment.enlarged(one, k + turns), environment.enlarged(other, k + turns + 1)
        return p + q, st.einsum(f"{p}yeij,{q}ijxl->{p}{q}yexl", *corners)

    (p, left), (others, right) = half(3, (0, 1), (0, 0)), half(1, (last, 0), (last, 1))
    if last == 2:
        (q, upper), (s, lower) = at((1, 0)), at((1, 1))
        left = st.einsum(f"{p}yexl,xuX->{p}yeluX", left, environment.edge(k))
        left = st.einsum(f"{p}yeluX,{q}uldr->{p}{q}yedXr", left, view(upper, k))
        left = st.einsum(f"{p}{q}yedXr,{s}dewE->{p}{q}{s}ywEXr", left, view(lower, k))
        p += q + s
        left = st.einsum(f"{p}ywEXr,Ywy->{p}YEXr", left, environment.edge(k + 2))
    return st.einsum(f"{p}yexl,{others}xlye->{_OPEN_LEGS[: len(sites)]}", left, right)
