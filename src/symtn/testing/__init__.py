"""Hypothesis strategies and comparisons, for property tests of code that uses symtn."""

try:
    import hypothesis  # noqa: F401
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("symtn.testing needs hypothesis: pip install hypothesis") from error

from symtn.testing.checks import assert_gradient, assert_matches_dense
from symtn.testing.strategies import contractible_pairs, spaces, symmetries, tensors

__all__ = [
    "assert_gradient",
    "assert_matches_dense",
    "contractible_pairs",
    "spaces",
    "symmetries",
    "tensors",
]
