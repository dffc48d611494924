"""Contraction of many tensors, in an order that is found once and cached."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import opt_einsum

from symtn.errors import AxisError
from symtn.operations.contract import contract, trace
from symtn.operations.reshape import transpose
from symtn.structure.cache import cached
from symtn.structure.layout import Axes, Layout
from symtn.structure.space import Space, require_leg
from symtn.tensor import Tensor


class Program(NamedTuple):
    traces: list[tuple[int, Axes, Axes]]
    # Operands are numbered as they appear, and each step appends its result.
    steps: list[tuple[int, int, Axes, Axes]]
    order: Axes | None


def _parse(subscripts: str, ndims: list[int]) -> tuple[list[str], str]:
    text, arrow, output = "".join(subscripts.split()).partition("->")
    terms = text.split(",")
    if not all(letter.isalpha() for letter in "".join(terms) + output):
        raise AxisError(f"subscripts are letters, as in 'ij,jk->ik', not {subscripts!r}")
    if len(terms) != len(ndims):
        raise AxisError(f"{subscripts!r} names {len(terms)} tensors, but got {len(ndims)}")
    for n, (term, ndim) in enumerate(zip(terms, ndims, strict=True)):
        if len(term) != ndim:
            raise AxisError(f"tensor {n} has {ndim} legs, but its subscripts are {term!r}")
    counts = Counter("".join(terms))
    if not arrow:
        output = "".join(sorted(letter for letter in counts if counts[letter] == 1))
    for letter, count in (counts + Counter(output)).items():
        if count != 2 or letter not in counts:
            raise AxisError(
                f"index {letter!r} in {subscripts!r} must either join two legs or lead from one "
                "leg to the output; anything else would break the symmetry"
            )
    return terms, output


@cached
def _plan_order(terms: tuple[str, ...], output: str, dims: tuple[tuple[int, ...], ...]) -> list:
    if len(terms) <= 2:
        return [(0, 1)] * (len(terms) - 1)
    shapes = [[max(n, 1) for n in shape] for shape in dims]
    formula = f"{','.join(terms)}->{output}"
    search = "optimal" if len(terms) <= 5 else "dp" if len(terms) <= 12 else "greedy"
    return opt_einsum.contract_path(formula, *shapes, shapes=True, optimize=search)[0]


@cached
def _plan(subscripts: str, *layouts: Layout) -> Program:
    terms, output = _parse(subscripts, [len(layout.legs) for layout in layouts])
    seen: dict[str, tuple[Space, str]] = {}
    traces = []
    for n, (term, layout) in enumerate(zip(terms, layouts, strict=True)):
        for axis, (letter, leg) in enumerate(zip(term, layout.legs, strict=True)):
            here = f"leg {axis} of tensor {n}"
            if letter not in seen:
                seen[letter] = leg, here
            elif leg != (other := seen[letter][0]).dual:
                context = f"index {letter!r}: {here} must be the dual of {seen[letter][1]}, {other}"
                require_leg(leg, other.dual, context)
        if twice := [x for x in dict.fromkeys(term) if term.count(x) == 2]:
            traces.append((n, tuple(map(term.index, twice)), tuple(map(term.rindex, twice))))
            terms[n] = "".join(x for x in term if x not in twice)

    dims = tuple(tuple(seen[letter][0].dim for letter in term) for term in terms)
    waiting, steps = list(range(len(terms))), []
    for group in _plan_order(tuple(terms), output, dims):
        i, *rest = [waiting[position] for position in sorted(group)]
        waiting = [n for n in waiting if n != i and n not in rest]
        for j in rest:
            x, y = terms[i], terms[j]
            shared = [letter for letter in x if letter in y]
            steps.append((i, j, tuple(map(x.index, shared)), tuple(map(y.index, shared))))
            terms.append("".join(letter for letter in x + y if letter not in shared))
            i = len(terms) - 1
        waiting.append(i)
    order = None if terms[-1] == output else tuple(map(terms[-1].index, output))
    return Program(traces, steps, order)


def einsum(subscripts: str, *tensors: Tensor) -> Tensor:
    """Contract a network, in numpy's notation. An index joins a leg with its dual, or is open.

    >>> import symtn as st
    >>> one = st.identity(st.Space(st.U1, {0: 2, 1: 1}))
    >>> float(einsum("ij,jk,ki->", one, one, one).item())
    3.0
    """
    try:
        layouts = [tensor._layout for tensor in tensors]
    except AttributeError:
        raise TypeError("einsum takes tensors; convert an array with from_dense") from None
    program = _plan(subscripts, *layouts)
    operands = dict(enumerate(tensors))
    for n, first, second in program.traces:
        operands[n] = trace(operands[n], first, second)
    for n, (i, j, axes_a, axes_b) in enumerate(program.steps, len(tensors)):
        operands[n] = contract(operands.pop(i), operands.pop(j), axes_a, axes_b)
    (result,) = operands.values()
    return result if program.order is None else transpose(result, program.order)
