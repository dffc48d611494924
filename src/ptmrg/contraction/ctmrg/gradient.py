"""The gradient of CTMRG's fixed point.

In general it runs back through the last steps, one at a time, until they no longer matter (Liao,
Liu, Wang and Xiang, Phys. Rev. X 9, 031041 (2019)). A symmetric environment has a gauge in which
its tensors converge entry by entry, so there one step is recorded and reused.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import autograd
from autograd.extend import defvjp, primitive

import symtn as st
from ptmrg.contraction.ctmrg.environment import Environment
from ptmrg.contraction.ctmrg.fixed_point import FixedPoint
from ptmrg.contraction.ctmrg.symmetric import Symmetric
from ptmrg.support.aliases import Traced
from ptmrg.support.tensors import total
from ptmrg.support.threads import own_threads

Tensors = Sequence[st.Tensor]

# The gradient goes back until a step adds this share of it, or that of the weight which is cut.
_TAIL = 1e-5
# Below this many times that weight, the cotangents only follow the slow turning of the cut.
_OF_DISCARDED = 3
_MOST_STEPS = 400
# What an unconverged environment leaves in the cotangents never decays. So the sum also ends when
# they have not shrunk for this many steps.
_PATIENCE = 4


def _through_history(site: st.Tensor, found: FixedPoint, cotangents: Tensors) -> st.Tensor:
    def step(tensors: Traced) -> Traced:
        old = type(found.environment)(tuple(tensors)[1:])
        return autograd.builtins.tuple(old.grown(tensors[0], found.chi).environment.tensors)

    parts: list[st.Tensor] = []
    for environment in itertools.islice(reversed(found.history), 1, None):
        part, *cotangents = autograd.make_vjp(step)((site, *environment.tensors))[0](cotangents)
        parts.append(part)
        if st.norm(part) <= max(_TAIL, found.discarded) * st.norm(parts[0]):
            break
    return total(parts)


def _size(tensors: Tensors) -> float:
    return sum(float(st.norm(tensor)) for tensor in tensors)


def _at_fixed_point(site: st.Tensor, found: FixedPoint, cotangents: Tensors) -> st.Tensor:
    """The cotangents of all earlier steps are added up first, and reach the site together."""
    fixed = found.environment
    assert isinstance(fixed, Symmetric)

    def step(tensors: Traced, site: st.Tensor) -> Traced:
        return autograd.builtins.tuple(Symmetric(tuple(tensors)).repeated(site).tensors)

    one_back = autograd.make_vjp(step)(fixed.tensors, site)[0]
    sums, sizes = cotangents, [_size(cotangents)]
    best = sums
    for _ in range(_MOST_STEPS):
        cotangents = one_back(cotangents)
        sums = [a + b for a, b in zip(sums, cotangents, strict=True)]
        sizes.append(_size(cotangents))
        if sizes[-1] <= min(sizes[1:]):
            best = sums
        if sizes[-1] <= max(_TAIL, _OF_DISCARDED * found.discarded) * sizes[0]:
            break
        if len(sizes) > _PATIENCE + 1 and min(sizes[-_PATIENCE:]) > 0.999 * sizes[-_PATIENCE - 1]:
            break
    del one_back
    return autograd.make_vjp(step, 1)(fixed.tensors, site)[0](best)


def attached(site: st.Tensor, found: FixedPoint) -> Environment:
    """The fixed point's environment as a function of `site`, for autograd."""
    return type(found.environment)(tuple(_fixed(site, found)))


@primitive
def _fixed(site: st.Tensor, found: FixedPoint) -> tuple[st.Tensor, ...]:
    return found.environment.tensors


def _fixed_vjp(_: object, site: st.Tensor, found: FixedPoint) -> Callable[[Tensors], st.Tensor]:
    method = _at_fixed_point if isinstance(found.environment, Symmetric) else _through_history

    def vjp(cotangents: Tensors) -> st.Tensor:
        with own_threads():
            return method(site, found, cotangents)

    return vjp


defvjp(_fixed, _fixed_vjp)
