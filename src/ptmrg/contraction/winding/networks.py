"""The networks that have been expanded lately, so that all sizes and sectors share the work."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import symtn as st
from ptmrg.contraction.winding.phases import Phase, phases_of
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.support.remote import remote_map
from ptmrg.support.threads import run_all

Outcome = TypeVar("Outcome")
Task = tuple[DoubleLayer, Callable[[Sequence[Phase]], Outcome]]

_REMEMBERED = 16  # networks: the angles of two states

_lock = threading.Lock()
_networks: OrderedDict[Hashable, list[Phase]] = OrderedDict()


def _key(layer: DoubleLayer) -> Hashable:
    ket, between = layer.given, None if layer.between is None else layer.between.tobytes()
    return ket.legs, ket.charge, st.to_vector(ket).tobytes(), between, layer.group


def _done(job: tuple[Task[Outcome], list[Phase] | None]) -> tuple[Outcome, list[Phase]]:
    (layer, function), phases = job
    phases = phases or phases_of(layer)
    return function(phases), phases


def for_networks(tasks: Sequence[Task[Outcome]]) -> list[Outcome]:
    """Each function of its layer's phases, side by side. What a worker computes comes back too."""
    keys = [_key(layer) for layer, _ in tasks]
    with _lock:
        jobs = [(task, _networks.get(key)) for task, key in zip(tasks, keys, strict=True)]
    workers = remote_map()
    found = (workers if workers and len(jobs) > 1 else run_all)(_done, jobs)
    with _lock:
        for key, (_, phases) in zip(keys, found, strict=True):
            _networks[key] = phases
            _networks.move_to_end(key)
        while len(_networks) > _REMEMBERED:
            _networks.popitem(last=False)
    return [outcome for outcome, _ in found]


def forget() -> None:
    with _lock:
        _networks.clear()
