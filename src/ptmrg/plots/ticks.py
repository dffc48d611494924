"""Ticks along x whose labels do not touch, at whatever size the figure is drawn."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import AutoLocator, FixedLocator, Locator

_DIGIT = 0.64  # the width of a digit, as a share of the font's size


def _have_room(locator: Locator, ticks: Sequence[float]) -> bool:
    """Whether a digit would fit between any two of their labels."""
    axis = cast(Axis, locator.axis)
    digit = _DIGIT * float(axis.majorTicks[0].label1.get_fontsize()) * axis.figure.dpi / 72
    widths = digit * np.array([len(x) for x in axis.get_major_formatter().format_ticks([*ticks])])
    places = axis.axes.get_xaxis_transform().transform([(tick, 0) for tick in ticks])[:, 0]
    return bool(np.all(np.abs(np.diff(places)) >= (widths[1:] + widths[:-1]) / 2 + digit))


class EvenTicks(AutoLocator):
    """matplotlib's own ticks leave room for only about five characters."""

    def __call__(self) -> list[float]:
        ticks = np.asarray(super().__call__())
        if len(ticks) < 2 or ticks[0] == ticks[1]:
            return ticks.tolist()
        counts = np.round(ticks / (ticks[1] - ticks[0]))
        strides = (ticks[counts % stride == 0].tolist() for stride in range(1, len(ticks) // 2 + 1))
        return next((kept for kept in strides if _have_room(self, kept)), ticks[[1, -2]].tolist())


class TicksAt(FixedLocator):
    """At as many of the given values as there is room for. Earlier ones come first."""

    def __call__(self) -> list[float]:
        kept: list[float] = []
        for tick in super().__call__():
            if not kept or _have_room(self, [kept[-1], tick]):
                kept.append(tick)
        return kept
