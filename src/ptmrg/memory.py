"""Refusing a job that would not fit into memory, before it starts."""

from __future__ import annotations

import bisect
import dataclasses
from pathlib import Path

import psutil

import symtn as st
from ptmrg.contraction.methods import Method, peak_bytes
from ptmrg.errors import ResourceError, positive_number

_GIB = 2**30


def memory_limit(max_memory: float | None) -> float:
    """The bytes that a job may use: `max_memory` GiB, or less if the machine has less."""
    limit = float(psutil.virtual_memory().available)
    # A container's limit is not visible to psutil.
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limit = min(limit, int(Path("/sys/fs/cgroup", name).read_text()))
        except (OSError, ValueError):
            continue
    if max_memory is not None:
        limit = min(limit, positive_number("max_memory", max_memory) * _GIB)
    return limit


def require_memory(
    method: Method, tensor: st.Tensor, L: int, limit: float, *, gradient: bool
) -> None:
    def needs(chi: int | None) -> int:
        return peak_bytes(dataclasses.replace(method, chi=chi), tensor, L, gradient=gradient)

    if needs(method.chi) <= limit:
        return
    advice = "allow more memory or lower D"
    if method.chi and (fits := bisect.bisect_right(range(1, method.chi), limit, key=needs)):
        advice = f"chi={fits} would fit"
    subject = f"chi={method.chi}" if method.chi else f"the {method.name}"
    raise ResourceError(
        f"{subject} at L={L}, D={tensor.shape[1]} needs about {needs(method.chi) / _GIB:.3g} GiB, "
        f"and {limit / _GIB:.3g} GiB may be used; {advice}"
    )
