"""What is to be measured on a state: some terms, on one lattice."""

from __future__ import annotations

import contextlib
import functools
from dataclasses import dataclass, field, replace

import numpy as np
from autograd.tracer import getval

import symtn as st
from ptmrg.contraction.contractor import ROUNDING, Contraction, Contractor, Truncating, chi_of
from ptmrg.contraction.guard import require_fit
from ptmrg.contraction.state_vector import StateVector
from ptmrg.contraction.winding.closure import Winding
from ptmrg.errors import ContractionError
from ptmrg.lattice import Lattice
from ptmrg.mirrors import SQUARE, Mirrors
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import Terms, local_terms
from ptmrg.support.aliases import Traced
from ptmrg.support.allocator import keep_freed_memory
from ptmrg.support.threads import own_threads

# Plans and freed memory that the allocator keeps, at most; and the interpreter with its libraries.
_KEPT_BYTES, _BASE_BYTES = 2**29, 2**27


@dataclass(frozen=True)
class Problem:
    terms: Terms
    lattice: Lattice
    mirrors: Mirrors = field(default=SQUARE, kw_only=True)
    """Those of the tensor."""

    @functools.cached_property
    def varying(self) -> Terms:
        """The terms less their constants, which would otherwise sway what a truncation keeps."""
        if not (local := local_terms(self.terms)):
            return self.terms
        varied = [term.traceless() for term in local if term.width > ROUNDING * abs(term.constant)]
        return varied or local[:1]

    def contract(self, ket: st.Tensor, contractor: Contractor) -> Contraction:
        """Differentiable in `ket`."""
        contractor.require_reach(self.varying)
        keep_freed_memory()
        found = self._contracted(ket, contractor)
        if not getval(found.norm) > found.floor:
            raise ContractionError(self._vanishing(contractor))
        constant = sum(t.constant for t in self.terms) - sum(t.constant for t in self.varying)
        return replace(found, constant=constant)

    def with_gradient(self, ket: st.Tensor, method: Contractor) -> tuple[Contraction, st.Tensor]:
        """The contraction, and the gradient of its value."""
        found: list[Contraction] = []

        def value(tensor: st.Tensor) -> Traced:
            found.append(self.contract(tensor, method))
            return found[0].value

        # A state vector is all large dense products, for which BLAS's own threads serve.
        with contextlib.nullcontext() if isinstance(method, StateVector) else own_threads():
            gradient = st.grad(value)(ket)
        norm, numerator = (getval(x) for x in (found[0].norm, found[0].numerator))
        return replace(found[0], norm=norm, numerator=numerator), gradient

    def on(self, lattice: Lattice) -> Problem:
        return replace(self, lattice=lattice)

    def without_sector(self) -> Problem:
        return Problem(self.terms, self.lattice, mirrors=self.mirrors)

    @property
    def networks(self) -> int:
        """About how many one contraction takes."""
        return 1

    def seconds(self, ket: st.Tensor, method: Winding, raised: str) -> float:
        """The least that the work takes which is new when the χ of that name has been raised."""
        return method.seconds(self.layer(ket).under_parity(), raised)

    def layer(self, ket: st.Tensor, between: np.ndarray | None = None) -> DoubleLayer:
        return DoubleLayer(ket, between, self.mirrors)

    def _contracted(self, ket: st.Tensor, contractor: Contractor) -> Contraction:
        return contractor.contract(self.layer(ket), self.varying, self.lattice)

    def _vanishing(self, contractor: Contractor) -> str:
        return f"the state has no norm left on {self.lattice}"

    def _array_bytes(self, ket: st.Tensor, contractor: Contractor, gradient: bool) -> float:
        return contractor.array_bytes(self.layer(ket), self.lattice, gradient)

    def tuned(self, ket: st.Tensor, tolerance: float) -> Problem:
        """Ready to reach that error on this state, and on states like it."""
        return self

    def rounding(self, share: float = ROUNDING) -> float:
        sizes = (sum(term.norm for term in terms) for terms in (self.varying, self.terms))
        return float(max(share * next(sizes), ROUNDING * next(sizes)))

    def error(
        self, ket: st.Tensor, contractor: Contractor, found: Contraction, *, likely: bool = False
    ) -> float:
        """What one contraction can see of its error: with a margin, or as is `likely`."""
        own = (contractor.likely_error if likely else contractor.error)(found, self.varying)
        return own + self.rounding(contractor.rounding(ket, self.lattice))

    def peak_bytes(self, ket: st.Tensor, contractor: Contractor, gradient: bool = False) -> float:
        """An estimate, from above, of the process's memory."""
        arrays = self._array_bytes(ket, contractor, gradient) * contractor.memory_factor(self.terms)
        return arrays + min(2 * arrays, _KEPT_BYTES) + _BASE_BYTES

    def require_memory(
        self, ket: st.Tensor, contractor: Contractor, limit: float, gradient: bool = False
    ) -> None:
        def needs(chi: int) -> float:
            smaller = contractor.at(chi) if isinstance(contractor, Truncating) else contractor
            return self.peak_bytes(ket, smaller, gradient)

        chi = chi_of(contractor)
        subject = f"chi={chi}" if chi else f"the {contractor.label}"
        require_fit(
            f"{subject} at L={self.lattice.label}, D={ket.shape[1]}", needs, chi or 1, limit
        )

    def quick_and_exact(self, ket: st.Tensor, limit: float, gradient: bool = False) -> bool:
        """Whether the state vector is the method to use."""
        reaches = StateVector.reaches(ket, self.lattice)
        return reaches and self.peak_bytes(ket, StateVector(), gradient) <= limit
