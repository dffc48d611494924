"""The installed version, which pyproject.toml sets."""

from importlib import metadata

try:
    VERSION = metadata.version("ptmrg")
except metadata.PackageNotFoundError:  # a source tree that was never installed
    VERSION = "unknown"
