"""A scan's excited levels: what it asks for, and the records that a point keeps of them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace

from ptmrg.errors import InputError, whole_number
from ptmrg.excitations.levels import MOST_LEVELS, Request, Wanted, spectra
from ptmrg.files.reading import keyed, lowered
from ptmrg.files.records import strict
from ptmrg.measurement.setting import Place
from ptmrg.options import Options
from ptmrg.runs.axes import Sectors, listed, sectors_of, sectors_on
from ptmrg.runs.points import digest
from ptmrg.states.peps import PEPS
from ptmrg.support.aliases import Json, Record

SPECTRUM = "spectrum"


def _momentum(given: Json) -> tuple[int, int]:
    if isinstance(given, str):
        words = given.replace("−", "-").strip("()[] ").split(",")
        given = [int(x) if re.fullmatch(r"\s*[-+]?\d{1,9}\s*", x) else x for x in words]
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError(f"a momentum is a pair such as 1,0 or [1, 0], not {given!r:.40}")
    x, y = (whole_number("a momentum, in units of 2π/L,", k, -999, 999) for k in given)
    return x, y


@dataclass(frozen=True, kw_only=True)
class Levels:
    """The table [spectrum] of a scan."""

    sectors: Sectors | None
    """`None` is the point's own."""
    momenta: list[tuple[int, int]] | None
    levels: int
    operator: str | None

    @classmethod
    def of(cls, given: Json) -> Levels:
        keys = "sector", "momentum", "levels", "operator"
        table = {} if given is True else keyed(lowered(given, SPECTRUM), SPECTRUM, (), keys)
        if momenta := table.get("momentum"):
            one = all(isinstance(k, int) for k in listed(momenta))
            momenta = [*map(_momentum, [momenta] if one else listed(momenta))]
        if not isinstance(operator := table.get("operator"), str | None):
            raise InputError(
                f'the operator of the weights is a name such as "Sz", not {operator!r:.40}'
            )
        levels = table.get("levels")
        return cls(
            sectors=None if table.get("sector") is None else sectors_of(table["sector"]),
            momenta=momenta or None,
            levels=whole_number("levels", 1 if levels is None else levels, 1, MOST_LEVELS),
            operator=operator,
        )

    @property
    def name(self) -> str:
        """That of its file. One contraction gives all momenta, so the file holds them all."""
        return f"{SPECTRUM}-{digest(asdict(replace(self, momenta=None)))}"

    def request(self, state: PEPS, place: Place, options: Options) -> Request:
        own = [] if place.sector is None else [place.sector]
        sectors = own if self.sectors is None else sectors_on(self.sectors, place.model, place.L)
        limits = Options(max_seconds=options.max_seconds, max_memory=options.max_memory)
        return Request(
            state, place, Wanted(sectors, self.momenta, self.levels, self.operator), limits
        )

    def contents(self, state: PEPS, place: Place, options: Options) -> Record:
        """Those of its file."""
        request, rows = self.request(state, place, options), []
        distinct, kind = request.distinct_momenta(), request.sectors and request.sectors[0].kind
        for found in spectra(request, everywhere=True):
            shared = {
                key: getattr(found, key) for key in ("ground_sector", "method", "chi", "stopped")
            }
            shared |= {"operator": self.operator, "sector_kind": kind or None}
            for level, gap in enumerate(found.gaps.tolist()):
                row: Record = {
                    "sector": found.sector,
                    "momentum": list(found.momentum),
                    "level": level,
                }
                row |= {"total_energy": found.total_energies[level].item(), "gap": gap}
                row |= {
                    "gap_error": found.errors[level].item(),
                    "weight": found.weights[level].item(),
                }
                row |= {
                    "point_symmetry": found.symmetries[level],
                    "repeats": found.momentum not in distinct,
                }
                rows.append(strict(row | shared))
        return {"levels": rows}

    def chosen(self, records: Iterable[Record]) -> list[Record]:
        """Those at the momenta that were asked for, in their order within each sector."""
        records = list(records)
        if self.momenta is None or not records:
            return [record for record in records if not record["repeats"]]
        columns, rows = records[0]["L"], records[0]["Ly"] or records[0]["L"]
        return [
            record
            for sector in dict.fromkeys(record["sector"] for record in records)
            for momentum in dict.fromkeys((x % columns, y % rows) for x, y in self.momenta)
            for record in records
            if (record["sector"], tuple(record["momentum"])) == (sector, momentum)
        ]
