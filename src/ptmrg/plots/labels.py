"""What a figure's title and legend say about its series and their fits."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

from ptmrg.errors import InputError
from ptmrg.files.columns import UNSTATED
from ptmrg.plots import style
from ptmrg.scaling.forms import Choice, Fit, Form, Group, Kind
from ptmrg.scaling.scans import varying_couplings
from ptmrg.scaling.series import SizeSeries
from ptmrg.support.aliases import Json

logger = logging.getLogger(__name__)

Model = Mapping[str, Json] | None

_MOST_DECIMALS = 8
_NAMES = {"tfim": "Transverse-field Ising", "xy": "XY", "xxz": "XXZ", "j1j2": "$J_1$–$J_2$"}
_NAMES |= {
    "jq": "$J$–$Q$",
    "shastry-sutherland": "Shastry–Sutherland",
    "bose-hubbard": "Bose–Hubbard",
}
_SYMBOLS = {"field": "h", "longitudinal": "h", "delta": r"\Delta", "j2": "J_2", "jy": "J_y"}
_SYMBOLS |= {"j3": "J_3", "j": "J", "jx": "J_x", "jz": "J_z", "jperp": r"J_\perp"}
_SYMBOLS |= {"u": "U", "mu": r"\mu", "nmax": r"n_\mathrm{max}"}
_SYMBOLS |= {"spin": "S", "q": "q", "Jx": "J_x", "Jy": "J_y", "twist": r"\theta"}
_SYMBOLS |= {"temperature": "T", "t": "T", "beta": r"\beta", "chi": r"\chi"}
_USUAL = {**UNSTATED, "longitudinal": 0, "spin": 0.5, "Jx": 1, "Jy": 1}
_QUANTITIES = {
    "energy": r"energy per site $\epsilon$",
    "magnetization": "magnetisation $m$",
    "m_squared": "squared order parameter $m^2$",
    "magnetization_squared": r"$\langle |m|^2 \rangle$",
    "stiffness": r"stiffness $\rho$",
    "binder_ratio": "Binder ratio",
    "scaling_dimension": r"lowest scaling dimension $\Delta$",
    "log_z": r"$\ln Z$",
}
_PARAMETERS = {
    "energy_infinite": r"\epsilon_0",
    "casimir": r"\alpha_c",
    "xi": r"\xi",
    "delta_sigma": r"\Delta_\sigma",
    "m": "m",
    "stiffness": r"\rho",
    "susceptibility": r"\chi_\perp",
}


def concise(value: float, error: float | None) -> str:
    """As in −3.2322(3), with two digits for an error that begins with 1."""
    if error is None:
        return f"{value:g}"
    decimals = -math.floor(math.log10(error / 1.95)) if error else _MOST_DECIMALS
    decimals = min(max(decimals, 0), _MOST_DECIMALS)
    return f"{value:.{decimals}f}({max(round(error * 10**decimals), 1)})"


def symbol(key: str, model: Model) -> str:
    """A coupling's, with its dollar signs."""
    if key != "twist" and "terms" in (model or {}):  # the user's own name for it
        return style.plain(key)
    if key == "field" and (model or {}).get("name") == "tfim":
        return r"$\lambda$"
    if key == "t" and (model or {}).get("name") == "bose-hubbard":
        return "$t$"
    return f"${_SYMBOLS[key]}$" if key in _SYMBOLS else style.plain(key)


def critical_symbol(key: str, model: Model) -> str:
    name = symbol(key, model)
    return f"{name[:-1]}_c$" if key in _SYMBOLS and "_" not in name else f"critical {name}"


def coupling_axis(key: str, model: Model) -> str:
    words = {"longitudinal": "longitudinal field", "temperature": key, "twist": key}
    words["field"] = "transverse field" if (model or {}).get("name") == "tfim" else "field"
    return f"{words.get(key, '')} {symbol(key, model)}".lstrip()


def quantity_axis(key: str) -> str:
    return _QUANTITIES.get(key) or style.plain(key.replace("_", " "))


def parameter_axis(key: str) -> str:
    return f"${_PARAMETERS[key]}$" if key in _PARAMETERS else quantity_axis(key)


def equation(name: str, value: str) -> str:
    formula = name.endswith("$") and not name.endswith(r"\$")
    return f"{name[:-1]} = {value}$" if formula else f"{name} = ${value}$"


def coupling_words(couplings: Mapping[str, Json], keys: Collection[str]) -> list[str]:
    numbers = [key for key in keys if isinstance(couplings.get(key), int | float)]
    names = [couplings[key] for key in keys if isinstance(couplings.get(key), str)]
    words = [equation(symbol(key, couplings), f"{couplings[key]:g}") for key in numbers]
    return [style.plain(name.upper()) for name in names] + words


def model_title(model: Model, leave_out: Collection[str] = ()) -> str:
    if not model:
        return ""
    usual = _USUAL | ({"field": None} if model["name"] == "tfim" else {})
    named = (
        [key for key in model if isinstance(model[key], int | float)] if "terms" in model else []
    )
    keys = [k for k in dict.fromkeys([*_SYMBOLS, *named]) if model.get(k) != usual.get(k)]
    keys = [key for key in keys if key not in leave_out]
    name = _NAMES.get(model["name"]) or style.plain(model["name"][:1].upper() + model["name"][1:])
    return ", ".join([name, *coupling_words(model, keys)])


def _one_kind(found: Sequence[SizeSeries]) -> bool:
    return len({(series.model or {}).get("name") for series in found}) == 1


def title(found: Sequence[SizeSeries]) -> str:
    return model_title(found[0].model, varying_couplings(found)) if _one_kind(found) else ""


def torus(L: float, aspect: Fraction | float = 1) -> str:
    if math.isinf(L):
        return r"$L = \infty$"
    return f"$L = {L:g}$" if aspect == 1 else rf"${L:g} \times {L * float(aspect):g}$"


def sector_name(sector: float | None, kind: str | None) -> list[str]:
    if sector is None:
        return []
    if kind == "parity":
        return ["odd" if sector else "even"]
    letters = {"spin": "S", "sz": "S^z", "number": "N", "charge": "Q"}
    letter, value = letters.get(kind or ""), Fraction(sector)
    return [rf"${letter}_\mathrm{{tot}} = {value}$" if letter else f"sector {value}"]


def sector_words(series: SizeSeries) -> list[str]:
    return sector_name(series.sector, series.kind)


def _model_words(
    series: SizeSeries, among: Sequence[SizeSeries], leave_out: Collection[str]
) -> list[str]:
    several = len({other.wave_vector for other in among} - {None}) > 1
    wave = [series.wave_vector] if several and series.wave_vector else []
    if not _one_kind(among):
        return [model_title(series.model, leave_out), *wave]
    keys = [key for key in varying_couplings(among) if key not in leave_out]
    return coupling_words(series.couplings, keys) + wave


def setting_words(
    series: SizeSeries, among: Sequence[SizeSeries], leave_out: Collection[str]
) -> list[str]:
    """What sets the series apart beside its tori and sector, under `full_title`."""
    several = len({other.D for other in among}) > 1
    return _model_words(series, among, leave_out) + [f"$D = {series.D}$"] * (
        several and bool(series.D)
    )


def full_title(found: Sequence[SizeSeries]) -> str:
    """With all that the series share."""
    first, keys = found[0], varying_couplings(found)
    words = coupling_words(first.couplings, ["twist"] * (bool(first.twist) and "twist" not in keys))
    words += coupling_words(first.settings, [key for key in first.settings if key not in keys])
    words += [f"$D = {first.D}$"] * all(first.D and series.D == first.D for series in found)
    return ", ".join(filter(None, [title(found), *words]))


def series_label(series: SizeSeries, among: Sequence[SizeSeries], fit: Fit | None = None) -> str:
    """What sets the series apart, and what its fit found."""
    words = _model_words(series, among, ["twist"])
    words += [f"$L_y/L = {series.aspect}$"] * any(other.aspect != 1 for other in among)
    words += coupling_words(series.couplings, ["twist"] * any(other.twist for other in among))
    words += [f"$D = {series.D}$"] * bool(series.D) + sector_words(series)
    words += ["unprojected"] * (series.sector is None and any(map(sector_words, among)))
    found = [
        f"${letter} = {concise(getattr(fit, key), getattr(fit, f'{key}_error'))}$"
        for key, letter in _PARAMETERS.items()
        if getattr(fit, key, None) is not None
    ]
    return ": ".join(filter(None, [", ".join(words), ", ".join(found)]))


def attempt(form: Form[Kind], group: Group, choice: Choice) -> Kind | None:
    """The fit, if there is one. Points are worth seeing without it."""
    try:
        return form.fit(group, choice)
    except InputError as error:
        name = f"D={group[0].D}" if group[0].D else "a series"
        logger.warning("%s is drawn without a fit: %s", name, error)
        return None
