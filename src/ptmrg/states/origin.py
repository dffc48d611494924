"""What a state was optimised for, and the frame in which its tensor is written."""

from __future__ import annotations

import copy
from dataclasses import dataclass

from ptmrg.lattice import Lattice
from ptmrg.operators.frame import Frame
from ptmrg.operators.spiral import axis_name, pitch_text
from ptmrg.support.aliases import Record


@dataclass(frozen=True, kw_only=True)
class Origin:
    model: Record
    """The model's name and couplings."""
    frame: Frame
    lattice: Lattice
    sector: float | None = None
    twist: float = 0.0

    def record(self) -> Record:
        """As plain data, for a user or a file. The pattern is the tensor's own."""
        found: Record = {
            "model": copy.deepcopy(self.model),
            "basis": self.frame.basis,
            "rotation": self.frame.rotation,
            "L": self.lattice.L if isinstance(self.lattice.L, int) else self.lattice.label,
            "sector": self.sector,
        }
        if spiral := self.frame.spiral:
            axis = axis_name(spiral.axis) or list(spiral.axis)
            found |= {"pitch": pitch_text(spiral.pitch), "pitch_axis": axis}
        return found | ({"twist": self.twist} if self.twist else {})
