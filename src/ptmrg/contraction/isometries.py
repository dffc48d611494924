"""Isometries that compress half a row, one site at a time, as the whole torus weighs its states.

To add the j-th site, two copies of the half row close a ring of 2j sites, 2j such rings close a
torus, and the isometry keeps the leading eigenvectors of the half row's density matrix there.
The Gram matrix of the bare half row only supplies the first guess.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import symtn as st
from ptmrg.contraction.irreps import RingSymmetry
from ptmrg.contraction.seam import find_seam
from ptmrg.contraction.step import join, upper_gram
from ptmrg.contraction.transfer import Transfer, rescaled, total
from ptmrg.threads import run_all

PASSES = 2
VECTORS = 16
_MOST_ROWS = 16


class Isometries(NamedTuple):
    tensors: list[st.Tensor]  # each W[half row so far, new site, longer half row]
    discarded: list[float]  # the weight that each one drops from the density matrix


def merger(legs: Sequence[st.Space], last: st.Space, dtype: type) -> st.Tensor:
    """The isometry that cuts nothing: from the fused `legs` and `last`, to all of them fused."""
    everything = st.identity(st.fuse_spaces([*legs, last]), dtype=dtype)
    count = len(legs)
    return st.fuse(st.split(everything, 0, [*legs, last]), [range(count), count, count + 1])


def _density(half: st.Tensor, site: st.Tensor, isometry: st.Tensor, rows: int) -> st.Tensor:
    """The density matrix of `half` and `site`, whose last row leaves those two legs uncut.

       u           v
    l─ wide ─r── short ─l
      d  b         e
    """
    wide = rescaled(st.einsum("uldr,uax,arbc->xldbc", half, isometry.conj(), site))[0]
    short = st.einsum("uldbr,dby->ulyr", wide, isometry)
    row = Transfer.of((short, short))
    narrow = st.arrange(st.fuse(short, [0, [1, 3], 2]), [0], [1, 2])
    wide = st.arrange(st.fuse(wide, [0, [4, 1], [2, 3]]), [0, 1], [2])

    def weigh(batch: st.Tensor) -> tuple[st.Tensor, float]:
        log = 0.0
        for _ in range(rows // 2 - 1):
            batch, step = rescaled(row.apply(batch))
            log += step
        opened = st.einsum("kume,umx->kex", st.einsum("kuv,vme->kume", batch, narrow), wide)
        density, step = rescaled(st.einsum("kex,keX->xX", opened.conj(), opened))
        return density.astype(float), 2 * log + step if st.norm(density) else -1e300

    batches = find_seam(row, RingSymmetry(), rows, VECTORS).batches
    parts = run_all(weigh, batches, threaded=row.worth_threads)
    top = max(log for _, log in parts)
    density = total(part * math.exp(log - top) for part, log in parts)
    legs = [half.legs[0], site.legs[0]]
    return st.split(st.split(density, 1, [leg.dual for leg in legs]), 0, legs)


def grow_isometries(site: st.Tensor, sites: int, chi: int) -> Isometries:
    """The isometries of a half row of `sites` sites."""
    half, found, dtype = site, Isometries([], []), site.dtype.type
    for length in range(2, sites + 1):
        discarded = 0.0
        if half.shape[0] * site.shape[0] <= chi:
            isometry = merger([half.legs[0]], site.legs[0], dtype)
        else:
            gram = upper_gram(half, site).astype(float)
            isometry = st.dominant_subspace(gram, max_dim=chi)[0].astype(dtype)
            for _ in range(PASSES):
                density = _density(half, site, isometry, min(2 * length, _MOST_ROWS))
                kept, cut = st.dominant_subspace(density, max_dim=chi)
                isometry = kept.astype(dtype)
            dropped = sum(values.sum() for values in cut.dropped_values.values())
            discarded = float(dropped / st.trace(density, [0, 1], [2, 3]).item())
        half = rescaled(join(half, site, isometry.conj(), isometry))[0]
        found.tensors.append(isometry)
        found.discarded.append(discarded)
    return found
