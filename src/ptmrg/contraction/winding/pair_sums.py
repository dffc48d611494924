"""The connected correlation between one site and all others of the plane, summed with phases.

CTMRG goes on from its fixed point, and each edge carries along a sum of operators over the column
of sites that it stands for. A channel then sums over the columns.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

import symtn as st
from ptmrg import lattice
from ptmrg.contraction.ctmrg.directional import Directional, view
from ptmrg.contraction.winding.channel import Channel
from ptmrg.contraction.winding.cylinders import plane_site
from ptmrg.contraction.winding.phases import Phase, kept
from ptmrg.lattice import Momentum
from ptmrg.support.tensors import with_arrows

_LEAST_TAIL = 1e-10
_MOST_STEPS = 300


def _steps(phase: Phase, chi: int) -> int:
    """Until the correlations have fallen to the weight that the cut drops."""
    lengths = -math.log(max(phase.at(chi).discarded, _LEAST_TAIL))
    return min(3 + math.ceil(min(phase.length(chi), _MOST_STEPS) * lengths), _MOST_STEPS)


def unsummed(phase: Phase, chi: int) -> float:
    """The share of a sum that lies beyond its last step."""
    if not (length := phase.length(chi)):
        return 0.0
    return (1 + _steps(phase, chi) / length) * math.exp(-_steps(phase, chi) / length)


def _fluctuation(phase: Phase, chi: int) -> st.Tensor:
    """The open site less its mean."""
    mean = st.from_dense(plane_site(phase, chi), phase.open_site.legs[:1])
    return phase.open_site - st.outer(mean, phase.site)


def _absorbed(
    cuts: tuple[st.Tensor, st.Tensor], edge: st.Tensor, site: st.Tensor, arrows: list[bool]
) -> st.Tensor:
    """The edge with one more site. One of the two may have a leg p in front."""
    p, q = "p" * (edge.ndim - 3), "p" * (site.ndim - 4)
    ends = [not leg.is_dual for leg in (edge.legs[-3], site.legs[-3], edge.legs[-1], site.legs[-1])]
    into = with_arrows(cuts[0], [arrows[0], *ends[:2]])
    out_of = with_arrows(cuts[1], [*ends[2:], arrows[2]])
    hook = st.einsum(f"iyl,{p}yux->{p}ixul", into, edge)
    whole = st.einsum(f"{p}ixul,{q}uldr->{p}{q}idxr", hook, site)
    return st.einsum(f"{p}{q}idxr,xrj->{p}{q}idj", whole, out_of)


@kept
def _columns(phase: Phase, chi: int, turns: Fraction) -> tuple[Directional, list[st.Tensor]]:
    """An environment, and its upper and lower edge with the sum over a half column in each.

    The phase changes by that many `turns` from each row to the one below.
    """
    environment, fluctuation = phase.at(chi).environment, _fluctuation(phase, chi)
    sums: dict[int, st.Tensor] = {}
    for _ in range(_steps(phase, chi)):
        before = phase.all_round(environment)
        environment, _, cuts = environment.grown(phase.own_site, chi)
        for k in (0,) if phase.symmetric and not 2 * turns % 1 else (0, 2):
            edge, site = before.edge(k), view(phase.site, k)
            arrows = [leg.is_dual for leg in phase.all_round(environment).edge(k).legs]
            whole = _absorbed(cuts[k], edge, view(fluctuation, k), arrows)
            if k in sums:
                whole = whole + _absorbed(cuts[k], sums[k], site, arrows)
            step = lattice.phase(turns if k else -turns)
            sums[k] = whole * (step / st.norm(_absorbed(cuts[k], edge, site, arrows)))
    found = phase.all_round(environment)
    lower = with_arrows(sums.get(2, sums[0]), [leg.is_dual for leg in found.edge(2).legs])
    return found, [sums[0], lower]


def _column(left: st.Tensor, top: st.Tensor, site: st.Tensor, bottom: st.Tensor) -> st.Tensor:
    """A vector with one more column, in which the upper or the lower edge has a leg p."""
    p, q = "p" * (top.ndim - 3), "p" * (bottom.ndim - 3)
    upper = st.einsum(f"ylx,{p}xuX->{p}yXul", left, top)
    whole = st.einsum(f"{p}yXul,uldr->{p}yXdr", upper, site)
    return st.einsum(f"{p}yXdr,{q}Ydy->pYrX", whole, bottom)


@kept
def _half_plane(phase: Phase, chi: int, momentum: Momentum) -> np.ndarray:
    """Two sites' connected density times exp(ik·r), with the first anywhere left of it or above."""
    environment, (upper, lower) = _columns(phase, chi, momentum[1])
    step = lattice.phase(-momentum[0])
    fluctuation, top, bottom = _fluctuation(phase, chi), environment.edge(0), environment.edge(2)
    unscaled = Channel(environment, phase.site, fluctuation, 0, False)
    _, left, right = unscaled.plane()[1]
    scale = 1 / st.einsum("ylx,xly->", unscaled.across_one(left), right).item()

    def connected(vector: st.Tensor) -> st.Tensor:
        return (vector - st.outer(st.einsum("pylx,xly->p", vector, right), left)) * scale

    column = _column(left, upper, phase.site, bottom) + _column(left, top, phase.site, lower)
    vector = total = connected(column + unscaled.across_one(left, True)) * step
    for _ in range(_steps(phase, chi)):
        vector = connected(unscaled.across_one(vector)) * step
        total = total + vector
    beside = st.einsum("pylx,qxly->pq", total, unscaled.opposite.across_one(right, True))
    hook = st.einsum("ylx,pxuX->pyXul", left, upper)
    rest = st.einsum("YrX,ydY->yXdr", right.transpose(), bottom.transpose())
    above = st.einsum("pyXul,quldr,yXdr->pq", hook, fluctuation, rest)
    return scale * (beside + above).to_dense()


def connected_sum(phase: Phase, chi: int, momentum: Momentum) -> np.ndarray:
    """The density of two sites less the product of their own, summed as a `PairSum` is."""
    ahead, back = (_half_plane(phase, chi, k) for k in (momentum, lattice.opposite(momentum)))
    cosine, sine = (ahead + back) / 2, (ahead - back) / 2j
    # The other half of the plane has the two sites exchanged.
    return (cosine + sine).T + cosine - sine
