"""Planning a scan's points before any work starts, and how many workers the memory allows."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import replace

from ptmrg.errors import ResourceError
from ptmrg.optimization.plan import Plan, make_plans
from ptmrg.optimization.stiffness import check_stiffness
from ptmrg.runs.points import Point
from ptmrg.runs.scan import Scan
from ptmrg.support.cgroups import cores
from ptmrg.support.memory import GIB, memory_limit

Plans = Mapping[str, list[Plan]]
"""By the name of the point. One that needs more memory than this machine has may have none."""


def _planned(scan: Scan, point: Point, max_memory: float | None) -> list[Plan]:
    """Raise whatever the point would refuse."""
    request = point.request(replace(scan.options, max_memory=max_memory), scan.start)
    if scan.stiffness:
        check_stiffness(request.place)
    plans = make_plans(request)
    if point.L in scan.confirm:
        plans[0].check_exact(max_memory)
    if scan.spectrum:
        scan.spectrum.request(plans[0].placeholder, request.place, request.options)
    return plans


def plan_scan(scan: Scan) -> Plans:
    """With the scan's own start. A worker plans again if its point starts from another's state."""
    found: dict[str, list[Plan]] = {}
    by_request: dict[str, list[Plan]] = {}
    # A cluster's memory is not this machine's; its workers make this check for themselves.
    remote = scan.dask is not None and scan.options.max_memory is None
    for point in scan.points:
        if (request := str(replace(point, seed=0, group=""))) not in by_request:
            by_request[request] = []
            with contextlib.suppress(*[ResourceError] * remote):
                by_request[request] = _planned(scan, point, scan.options.max_memory)
        found[point.name] = by_request[request]
    return found


def share_out(
    scan: Scan, plans: Plans, parents: Mapping[str, str | None]
) -> tuple[int, float | None]:
    """The number of local workers, and each one's GiB. `parents` has the unfinished points."""
    chains = len(parents.keys() - set(parents.values()))
    if (workers := min(scan.workers or cores(), chains)) <= 1:
        return 1, scan.options.max_memory
    total = memory_limit(scan.options.max_memory) / GIB
    needs = {
        name: max((x.peak_bytes() for x in own), default=0) / GIB for name, own in plans.items()
    }
    if not scan.workers:  # unless the user chose their number, more workers must not mean less χ
        workers = min(workers, int(total / max(needs.values())))
    for point in (p for p in scan.points if workers > 1):
        if needs[point.name] > total / workers or point.L in scan.confirm:
            try:
                _planned(scan, point, total / workers)
            except ResourceError as error:
                if scan.workers:
                    raise ResourceError(f"with {workers} workers, {error}") from None
                workers = 1
    return (workers, total / workers) if workers > 1 else (1, scan.options.max_memory)
