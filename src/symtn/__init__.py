"""Charge-graded block-sparse tensors with differentiable contraction and decompositions.

The public interface is `__all__` here and in `symtn.testing`.
"""

from symtn import patches as _patches
from symtn.autodiff import checkpoint, grad, stop_gradient, value_and_grad
from symtn.errors import (
    AxisError,
    ChargeError,
    FileFormatError,
    LegMismatchError,
    NonFiniteError,
    NotHermitianError,
    SymmetryMismatchError,
    SymmetryViolationError,
    SymtnError,
)
from symtn.fermions import FermionOperators, SpinfulFermionOperators
from symtn.linalg.exponential import expm
from symtn.linalg.hermitian import eigh
from symtn.linalg.inverse import pinv
from symtn.linalg.orthogonal import qr
from symtn.linalg.powers import powm, sqrtm
from symtn.linalg.singular import svd
from symtn.linalg.spectrum import eigenvalues
from symtn.linalg.subspace import dominant_subspace
from symtn.linalg.truncation import Truncation
from symtn.operations.arithmetic import inner, norm
from symtn.operations.blocks import diagonal, from_blocks
from symtn.operations.construct import identity, random, zeros
from symtn.operations.contract import outer, tensordot, trace
from symtn.operations.convert import from_dense, from_vector, to_vector
from symtn.operations.embedding import embed, flip, regrade, restrict
from symtn.operations.network import einsum, ncon
from symtn.operations.reshape import adjoint, conj, fuse, fuse_spaces, split, transpose, twist
from symtn.operations.sandwiches import sandwich
from symtn.operations.storage import arrange
from symtn.operations.sums import direct_sum, union
from symtn.solvers.krylov import eigsh, linear_operator
from symtn.solvers.minimization import minimize
from symtn.spin import SpinOperators
from symtn.storage import load, save
from symtn.structure.cache import cache_info, clear_cache
from symtn.structure.jobs import parallel
from symtn.structure.space import Space
from symtn.structure.symmetry import U1, Z2, ZN, Fermionic, Symmetry, Trivial
from symtn.tensor import Tensor

__all__ = [
    "U1",
    "Z2",
    "ZN",
    "AxisError",
    "ChargeError",
    "FermionOperators",
    "Fermionic",
    "FileFormatError",
    "LegMismatchError",
    "NonFiniteError",
    "NotHermitianError",
    "Space",
    "SpinOperators",
    "SpinfulFermionOperators",
    "Symmetry",
    "SymmetryMismatchError",
    "SymmetryViolationError",
    "SymtnError",
    "Tensor",
    "Trivial",
    "Truncation",
    "adjoint",
    "arrange",
    "cache_info",
    "checkpoint",
    "clear_cache",
    "conj",
    "diagonal",
    "direct_sum",
    "dominant_subspace",
    "eigenvalues",
    "eigh",
    "eigsh",
    "einsum",
    "embed",
    "expm",
    "flip",
    "from_blocks",
    "from_dense",
    "from_vector",
    "fuse",
    "fuse_spaces",
    "grad",
    "identity",
    "inner",
    "linear_operator",
    "load",
    "minimize",
    "ncon",
    "norm",
    "outer",
    "parallel",
    "pinv",
    "powm",
    "qr",
    "random",
    "regrade",
    "restrict",
    "sandwich",
    "save",
    "split",
    "sqrtm",
    "stop_gradient",
    "svd",
    "tensordot",
    "to_vector",
    "trace",
    "transpose",
    "twist",
    "union",
    "value_and_grad",
    "zeros",
]

_patches.install()
