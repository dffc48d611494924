"""The race's table and figure, from the folder that run.py fills."""

import argparse
import math
import sys
from pathlib import Path

from matplotlib.ticker import NullFormatter, ScalarFormatter
from track import CONTESTANTS, PROBLEMS, read, result_path

from ptmrg.plots import style
from ptmrg.support.streams import escape_unprintable

LABELS = {"ptmrg": "ptmrg", "tenpy": "DMRG (TeNPy)", "netket": "VMC (NetKet)"}


def title(name):
    problem = PROBLEMS[name]
    model = f"J1–J2 at J2 = {problem.j2}" if problem.j2 else "Heisenberg"
    return f"{model}, {problem.L}×{problem.L}"


def load(folder, name):
    """The time limit, and each contestant's points within it and whether it finished."""
    paths = {contestant: result_path(folder, name, contestant) for contestant in CONTESTANTS}
    runs = {contestant: read(path) for contestant, path in paths.items() if path.exists()}
    terms = {(header["limit"], header["cores"]) for header, _, _ in runs.values()}
    if len(terms) > 1:
        sys.exit(f"the runs of {name} in {folder} differ in their time limits or cores")
    limit, cores = terms.pop() if terms else (PROBLEMS[name].seconds, 1)
    curves = {
        contestant: ([point for point in points if point["seconds"] <= limit], finished)
        for contestant, (_, points, finished) in runs.items()
    }
    return f"{limit:g} s on {cores} core{'s' * (cores > 1)}", limit, curves


def print_table(name, terms, curves):
    """Each contestant's last point, which need not be its lowest."""
    reference = PROBLEMS[name].reference
    print(f"{title(name)}, {terms}; the reference is {reference}\n")
    print("| method | seconds | energy | error bar | above the reference | |\n" + "|---" * 6 + "|")
    errors = {}
    for contestant, (points, finished) in curves.items():
        notes = [] if finished else ["unfinished"]
        cells = "| | | |"
        if points:
            last = points[-1]
            miss = last["energy"] - reference
            notes += [f"{key}={last[key]}" for key in ("D", "chi", "step") if key in last]
            cells = (
                f"| {last['seconds']:.0f} | {last['energy']:.6f} | {last['error']:.1e} | {miss:.2e}"
            )
            if finished:
                errors[contestant] = abs(miss), last["error"]
        print(f"| {LABELS[contestant]} {cells} | {', '.join(notes)} |")
    if len(errors) < len(CONTESTANTS):
        print("\nThe ratio needs a finished run with a result from every method.\n")
        return
    ours, bar = errors.pop("ptmrg")
    best = min(errors, key=errors.get)
    theirs, their_bar = errors[best]
    ratio = ours / theirs
    spread = (bar**2 + (ratio * their_bar) ** 2) ** 0.5 / theirs
    print(f"\nptmrg's error ÷ the best peer's ({CONTESTANTS[best]}): {ratio:.2f} ± {spread:.2f}\n")


def draw(axes, name, limit, curves):
    reference = PROBLEMS[name].reference
    decades = []
    for index, contestant in enumerate(CONTESTANTS):
        points, _ = curves.get(contestant, ([], False))
        seconds = [point["seconds"] for point in points]
        misses = [abs(point["energy"] - reference) for point in points]
        bars = [point["error"] for point in points]
        decades += map(math.log10, misses)
        look = style.look(index)
        look |= {"drawstyle": "steps-post"}  # a result stands until the next one is there
        axes.errorbar(
            seconds, misses, bars, ms=5, lw=1, capsize=2, label=LABELS[contestant], **look
        )
        for point, *place in zip(points, seconds, misses, strict=True):
            notes = [f"$D={point['D']}$"] if "D" in point else []
            notes += ["below the reference"] * (point["energy"] < reference)
            offset = {"xytext": (-5, -12), "textcoords": "offset points", "ha": "right"}
            axes.annotate(", ".join(notes), place, fontsize=9, color=look["color"], **offset)
    axes.axvline(limit, color="0.5", ls=":", lw=1)
    low, high = math.floor(min(decades, default=-3) - 0.2), max([-1.7, *decades]) + 0.2
    axes.set(xlim=(limit / 600, 1.3 * limit), ylim=(10.0**low, 10**high))
    axes.set(xscale="log", yscale="log", xlabel=f"CPU seconds per core, up to {limit:g}")
    axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_title(title(name).replace("J1", "$J_1$").replace("J2", "$J_2$"), fontsize=11)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--figure", type=Path, help="by default race.png in the folder")
    args = parser.parse_args()
    races = {name: load(args.folder, name) for name in PROBLEMS}
    if not (races := {name: race for name, race in races.items() if race[2]}):
        sys.exit(f"{args.folder} holds no results of the race")
    figure, rows = style.pairs(math.ceil(len(races) / 2))
    if len(races) % 2:
        rows[-1][1].remove()
    for axes, (name, (terms, limit, curves)) in zip(figure.axes, races.items(), strict=True):
        print_table(name, terms, curves)
        draw(axes, name, limit, curves)
    for left, _ in rows:
        left.set_ylabel("error in the energy per site")
    style.legend_below(figure)
    figure.savefig(args.figure or args.folder / "race.png")


if __name__ == "__main__":
    escape_unprintable()
    main()
