"""A scan's table for a batch queue, with defaults that keep strangers away from its cluster."""

from __future__ import annotations

import importlib
import inspect
import logging
import os
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from ptmrg.errors import InputError, whole_number
from ptmrg.files.reading import keyed
from ptmrg.support.aliases import Json, Record
from ptmrg.support.names import known_name

if TYPE_CHECKING:
    from dask_jobqueue import JobQueueCluster

logger = logging.getLogger(__name__)

_QUEUES = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "lsf": "LSFCluster",
    "sge": "SGECluster",
    "htcondor": "HTCondorCluster",
    "oar": "OARCluster",
    "moab": "MoabCluster",
    "local": "LocalCluster",
}
_LOOPBACK = "127.0.0.1"

Given = Callable[[str], Json]
"""A setting from the scan, or else from Dask's own configuration."""


def library(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError:
        missing = name.partition(".")[0]
        raise InputError(
            f'{missing} is missing; for Dask, in the checkout, run: pip install ".[dask]"'
        ) from None


@dataclass(frozen=True, kw_only=True)
class QueueSettings:
    cluster_type: type[JobQueueCluster]
    options: Record  # its keywords
    jobs: int
    shared: Path  # a folder that the jobs can see
    has_shell: bool  # whether a job is a script that can report its own start and end


def _lines(given: Given, name: str, older_name: str) -> list[str]:
    value = given(name) or given(older_name) or []
    lines = [value] if isinstance(value, str) else value
    if not isinstance(lines, list | tuple):
        raise InputError(f"{name} must be a list of strings, not {value!r}")
    return [str(line) for line in lines]


def _scheduler_options(given: Given, local: bool) -> Record:
    options = given("scheduler_options") or {}
    if not isinstance(options, Mapping):
        raise InputError(f"scheduler_options must be a table, not {options!r}")
    options = dict(options)
    # Even without a dashboard, Dask serves its logs over HTTP at this address.
    if not options.get("dashboard_address"):
        asked = bool(options.setdefault("dashboard", False))
        options["dashboard_address"] = f"{_LOOPBACK}:{8787 if asked else 0}"
    if local and not (given("interface") or options.get("interface")):
        options.setdefault("host", _LOOPBACK)
    return options


def _secure(options: Record) -> None:
    """A scheduler runs whatever a client sends, so by default both sides must hold our key."""
    if options.setdefault("security", True) in (False, None):
        options["security"] = None
        logger.warning("security is off: whoever can reach the scheduler can run code as you")
    elif options["security"] is True:
        library("cryptography")
        for table in (options, options["scheduler_options"]):
            protocol = str(table.pop("protocol", "tls"))
            if protocol.removesuffix("://") not in ("tcp", "tls"):
                raise InputError(f"the protocol {protocol} has no TLS, and needs security = false")
    elif not isinstance(options["security"], library("distributed").Security):
        raise InputError(f"security must be true or false, not {options['security']!r}")


def queue_settings(table: Record) -> QueueSettings:
    kind = known_name("jobqueue", table["jobqueue"], _QUEUES)
    cluster_type = getattr(library(f"dask_jobqueue.{kind}"), _QUEUES[kind])
    types = (cluster_type, cluster_type.job_cls, library("dask_jobqueue.core").Job)
    known = {name for each in types for name in inspect.signature(each).parameters}
    options = keyed(table, "dask", ("jobqueue", "jobs"), sorted(known))
    jobs = whole_number("jobs", options.pop("jobs"), 1)
    for name in options.keys() & {"cores", "processes"}:
        options[name] = whole_number(name, options[name], 1)
    del options["jobqueue"]
    options.pop("n_workers", None)  # `jobs` decides

    def given(name: str) -> Json:
        key = f"jobqueue.{options.get('config_name') or kind}.{name}"
        return options[name] if name in options else library("dask").config.get(key, None)

    # The user's arguments come later, and so prevail.
    quiet = ["--no-dashboard", "--dashboard-address", f"{_LOOPBACK}:0"]
    options["worker_extra_args"] = [*quiet, *_lines(given, "worker_extra_args", "extra")]
    options["job_script_prologue"] = _lines(given, "job_script_prologue", "env_extra")
    has_shell = kind not in ("local", "htcondor") and "csh" not in str(given("shebang"))
    if has_shell and any("OMP_NUM_THREADS" in line for line in options["job_script_prologue"]):
        # A nanny sets these to 1 unless they are set, and BLAS prefers them to OpenMP's.
        names = "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
        options["job_script_prologue"] += [
            f'export {x}="${{{x}:-${{OMP_NUM_THREADS:-1}}}}"' for x in names
        ]
    options["scheduler_options"] = _scheduler_options(given, kind == "local")
    _secure(options)
    shared = Path(os.path.expandvars(str(given("shared_temp_directory") or ".")))
    shared = shared.expanduser().absolute()
    if kind == "local":  # its jobs run on this machine, and its commands cannot hold a space
        shared = Path(tempfile.gettempdir())
    return QueueSettings(
        cluster_type=cluster_type,
        options=options,
        jobs=jobs,
        shared=shared,
        has_shell=has_shell,
    )
