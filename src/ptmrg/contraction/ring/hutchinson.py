"""Closing a cylinder into a torus: vectors v for which Σ ⟨v|M|v⟩ is the trace of M.

M is a power of the transfer matrix, so a few leading directions hold nearly all of its trace.
They are summed exactly, and random probes of the rest estimate what remains without bias (the
Hutch++ estimator of Meyer, Musco, Musco and Woodruff). Each vector carries one direction from
every irrep of the ring's symmetry at once, so M has to commute with that symmetry.

If M is not Hermitian, half of the leading directions are its left ones. A gradient needs both.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import symtn as st
from ptmrg.contraction.ring.irreps import RingSymmetry
from ptmrg.contraction.ring.transfer import Sides, Transfer
from ptmrg.support.aliases import Charge
from ptmrg.support.slabs import sector_slabs
from ptmrg.support.tensors import in_double, rescaled, total
from ptmrg.support.threads import run_all

# Directions this much weaker than the strongest are rounding, and left to the probes.
_WEAKEST = 1e-9
# A whole trace over a space of this dimension takes seconds.
MOST_VECTORS = 7000


class TraceVectors(NamedTuple):
    """Batches of one charge each, with the probes after the leading vectors."""

    batches: list[st.Tensor]
    probes: list[np.ndarray]  # for each charge, the positions of its probes among all vectors


def _orthonormal(part: st.Tensor, scale: float) -> st.Tensor:
    """Orthonormal directions that span the vectors of `part`, mixed over the same first leg."""
    size = float(st.norm(part))
    if size <= 2 * _WEAKEST * scale:
        return part * 0
    u, _, vh = st.svd(part, left=[0], cutoff=_WEAKEST * scale / size)
    return st.tensordot(u, vh, 1)


def _after_rows(batch: st.Tensor, sides: Sides, count: int) -> st.Tensor:
    """T^count, or its adjoint, on each vector, up to a factor for each."""
    found, width = [], -(-batch.shape[0] // len(sides.each))
    for row, part in zip(sides.each, sector_slabs(batch.legs[0], width), strict=False):
        groups = row.jobs(part.of(batch, 0))
        for _ in range(count):
            groups = [rescaled(row.apply(group))[0] for group in groups]
        found += groups
    return st.direct_sum(found, 0)


def _sector(
    sides: Sides,
    symmetry: RingSymmetry,
    power: int,
    job: tuple[Charge, int, int, np.random.Generator],
) -> Iterator[st.Tensor]:
    charge, leading, probing, generator = job
    legs, dtype = sides.down.legs, sides.tensors[0].dtype

    def noise(count: int) -> st.Tensor:
        return st.random([st.Space(legs[0].symmetry, {charge: count}), *legs], seed=generator)

    sketch = noise(leading)
    if probing:
        sketch = in_double(_after_rows(sketch.astype(dtype), sides, power))
    scale = float(st.norm(sketch))
    bases = [(_orthonormal(part, scale), n) for part, n in symmetry.components(sketch)]
    yield total(v * math.sqrt(n) for v, n in bases).astype(dtype)
    if probing:
        others = list(range(1, len(legs) + 1))
        probes = total(
            (part - st.tensordot(st.tensordot(part, v.conj(), (others, others)), v, 1)) * n**0.5
            for (part, n), (v, _) in zip(symmetry.components(noise(probing)), bases, strict=True)
        )
        yield (probes / math.sqrt(probing)).astype(dtype)


def _allot(
    row: Transfer, symmetry: RingSymmetry, vectors: int | None
) -> dict[Charge, tuple[int, int]]:
    """Leading vectors and probes for each charge, in proportion to its dimension."""
    ring = st.fuse_spaces([leg.dual for leg in row.legs])
    counts = {}
    for charge, size in ring.sectors.items():
        # A bound on the dimension of any irrep, with some room so that the sketch spans it well.
        whole = size
        if symmetry.length > 1:
            whole = min(size, math.ceil(size * symmetry.largest_share + 2 * ring.dim**0.5) + 4)
        share = whole if vectors is None else vectors * size / ring.dim
        counts[charge] = (
            (whole, 0)
            if 2 * share >= whole
            else (math.ceil(0.7 * share), max(2, round(0.3 * share)))
        )
    return counts


def trace_vectors(
    sides: Sides, symmetry: RingSymmetry, vectors: int | None, power: int
) -> TraceVectors:
    """About `vectors` vectors, the leading ones found with T^power; `None` is the whole trace."""
    row = sides.down
    counts = _allot(row, symmetry, vectors)
    generators = np.random.default_rng(0).spawn(len(counts))
    jobs = [(q, *n, rng) for (q, n), rng in zip(counts.items(), generators, strict=True)]
    found = run_all(
        lambda job: list(_sector(sides, symmetry, power, job)), jobs, threaded=row.worth_threads
    )
    batches, probes, position = [], [], 0
    for (leading, probing), parts in zip(counts.values(), found, strict=True):
        batches += [job for part in parts for job in row.jobs(part)]
        if probing:
            probes.append(position + leading + np.arange(probing))
        position += leading + probing
    return TraceVectors(batches, probes)
