"""The errors that symtn raises. Each is also a `ValueError`."""


class SymtnError(ValueError):
    """Base class of symtn's errors."""


class SymmetryMismatchError(SymtnError):
    """Spaces or tensors of different symmetries were combined."""


class LegMismatchError(SymtnError):
    """Two legs differ in arrow, charges or sizes where they have to agree."""


class ChargeError(SymtnError):
    """A charge is malformed, or a total charge does not suit the operation."""


class AxisError(SymtnError):
    """Axes or subscripts do not fit the tensors."""


class SymmetryViolationError(SymtnError):
    """Dense data has a nonzero entry outside the allowed blocks."""


class NonFiniteError(SymtnError):
    """A decomposition was given NaN or infinity."""


class NotHermitianError(SymtnError):
    """A Hermitian decomposition was given a matrix that is not Hermitian."""


class FileFormatError(SymtnError):
    """A file is damaged, was not written by `save`, or has a newer format."""
