"""A family of tensors that a search draws its fresh starts from."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from ptmrg.lattice import Lattice
from ptmrg.measurement.sectors import Number, SpinParity, TotalSz
from ptmrg.measurement.setting import Setting
from ptmrg.models.model import Model
from ptmrg.optimization import choices
from ptmrg.optimization.starts import checked_split, splits
from ptmrg.options import Split
from ptmrg.states.ansatz import Ansatz
from ptmrg.states.grading import Grading
from ptmrg.states.peps import PEPS


class Charges(NamedTuple):
    symmetry: str
    virtual: tuple[int, ...]
    """The charge of each virtual state."""


@dataclass(frozen=True)
class Family:
    """Tensors of one ansatz, and the problem that they are for."""

    setting: Setting
    ansatz: Ansatz
    charges: list[Charges]
    """Those worth trying. Z2 has U(1) tensors too, which are easier and come first."""

    @property
    def symmetry(self) -> str:
        """That of the search's result."""
        return self.charges[-1].symmetry

    @property
    def own_charges(self) -> list[Charges]:
        return [each for each in self.charges if each.symmetry == self.symmetry]

    def shape(self, parity: int | None) -> PEPS:
        """A state of zeros, with the blocks of the family's own tensors."""
        dim, virtual = self.setting.hamiltonian.space.dim, self.own_charges[0].virtual
        grading = Grading.of(self.symmetry, dim, virtual, parity or 0, self.ansatz)
        return PEPS(grading.zeros(), grading)


def tensor_parity(setting: Setting) -> int | None:
    """On an odd torus, a Z2 tensor's own parity is the state's."""
    sector = setting.sector
    return int(sector.value) if isinstance(sector, SpinParity) and sector.cells % 2 else None


def family_for(
    setting: Setting, ansatz: Ansatz, symmetry: str, D: int, split: Split | None = None
) -> Family:
    if split is not None:
        return Family(setting, ansatz, [Charges(symmetry, checked_split(split, symmetry, D))])
    has_u1 = "u1" in setting.hamiltonian.symmetries and ansatz.allows("u1")
    names = ["u1", symmetry] if symmetry == "z2" and has_u1 and D > 2 else [symmetry]
    return Family(setting, ansatz, [Charges(name, x) for name in names for x in splits(name, D)])


def warm_up_for(model: Model, family: Family, *, keep_ansatz: bool) -> Family | None:
    """The same problem on the infinite lattice, which has no twist and no sector.

    It may use more mirrors and more charges than the torus, unless it has to `keep_ansatz`.
    """
    setting = family.setting
    if isinstance(setting.sector, TotalSz) and (
        family.ansatz.complex or isinstance(setting.sector, Number)
    ):
        return None  # the infinite lattice would not keep the magnetisation, or the filling
    untwisted = choices.without_twist(model, setting)
    infinite = Setting(choices.shaping_terms(untwisted), Lattice.of(math.inf))
    if keep_ansatz:
        return replace(family, setting=infinite)
    ansatz = choices.ansatz_for(infinite, family.symmetry, None, None, None)
    if ansatz.complex > family.ansatz.complex or not ansatz.mirrors.includes(family.ansatz.mirrors):
        ansatz = family.ansatz
    # Without the twist or the field, the terms may conserve charges again.
    changed = setting.twist or infinite.hamiltonian is not untwisted.hamiltonian
    if family.symmetry == "dense" and changed:
        D = len(family.charges[0].virtual)
        return family_for(infinite, ansatz, infinite.hamiltonian.symmetries[0], D)
    return Family(infinite, ansatz, family.charges)
