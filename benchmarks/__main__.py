"""Runs the cases, each in a new process, and prints a Markdown table."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

from .cases import CASES
from .data import SHARED
from .long_runs import SHORTEST, print_notices
from .no_blas import numpy_without_blas

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "build" / "bench"
QUICK = 20  # seconds: a case that takes less is run three times, and its median is shown


def measure(*command: object, first_on_path: Path | None = None) -> dict[str, Any]:
    """The figures that the command prints, and the peak memory of its largest process."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    if first_on_path:
        environment["PYTHONPATH"] = os.pathsep.join([str(first_on_path), *sys.path])
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True, env=environment)
    printed = process.stdout.read() if process.stdout else ""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(map(str, command))}")
    return {**json.loads(printed.splitlines()[-1]), "megabytes": usage.ru_maxrss / 1024}


def ours(name: str, folder: Path, once: bool) -> dict[str, Any]:
    numpy = numpy_without_blas(WORK) if CASES[name].without_blas else None
    run = partial(measure, sys.executable, "-m", f"{__package__}.ours", name, folder, first_on_path=numpy)
    runs = [run()]
    if runs[0]["seconds"] < QUICK and not once:
        runs += [run(), run()]
    return sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2]


def peers(model: str, folder: Path, reuse: bool) -> dict[str, dict[str, Any]]:
    """Return each peer's figures. GWmodel runs if GWR_GWMODEL_PYTHON names a Python that has pygwmodel."""
    table, scripts = folder / "table.npz", ROOT / "benchmarks"
    commands = {"peer": [ROOT / ".venv-mgwr" / "bin" / "python", "-I", scripts / "peer.py", table, model]}
    if model == "bisquare" and (python := os.environ.get("GWR_GWMODEL_PYTHON")):
        commands["GWmodel"] = [python, "-I", scripts / "gwmodel_peer.py", table]
    files = {name: folder / f"{name}-{model}.json" for name in commands}
    for name, saved in files.items():
        if not (reuse and saved.exists()):
            saved.write_text(json.dumps(measure(*commands[name])))
    return {name: json.loads(saved.read_text()) for name, saved in files.items()}


def main() -> None:
    parser = argparse.ArgumentParser("scripts/bench", description=__doc__, epilog=f"Cases: {', '.join(CASES)}")
    parser.add_argument("cases", nargs="*", metavar="CASE", help="default: all, which takes about an hour")
    parser.add_argument("--reuse-mgwr", action="store_true", help="take mgwr's figures from its last run")
    parser.add_argument("--no-mgwr", action="store_true")
    parser.add_argument("--once", action="store_true", help="do not repeat quick cases")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - CASES.keys():
        parser.error(f"no such case: {', '.join(unknown)}")

    print("| case | seconds | peak MB | bandwidth | AICc | beside it |\n|---|--:|--:|--:|--:|---|")
    seconds, peers_run, courses = {}, set(), []
    for name in arguments.cases or CASES:
        case = CASES[name]
        if case.source in ("lucas", "dated-lucas", "georgia", "king") and not SHARED.is_dir():
            print(f"| {name} | | | | | skipped: needs ../shared/data |")
            continue
        folder = WORK / case.source
        if not folder.is_dir():
            subprocess.run([sys.executable, "-m", f"{__package__}.inputs", case.source, str(folder)], check=True)
        own, notes = ours(name, folder, arguments.once), []
        seconds[name] = own["seconds"]
        courses += [own["course"]] * (own["seconds"] >= SHORTEST)
        if case.peer and not arguments.no_mgwr:
            others = peers(case.peer, folder, arguments.reuse_mgwr or (case.peer, folder) in peers_run)
            peers_run.add((case.peer, folder))
            for peer, other in others.items():
                outcome = f"AICc {other['aicc']:.2f}" if other["aicc"] else "stopped by a singular matrix"
                notes.append(
                    f"{peer}: {other['seconds']:.0f} s, {other['megabytes']:,.0f} MB, {outcome}. "
                    f"**{other['seconds'] / own['seconds']:.0f} times faster**"
                )
        if case.beside in seconds:
            notes.append(f"{own['seconds'] / seconds[case.beside]:.2f} times {case.beside}")
        if own["copy"]:
            notes.append(f"{own['seconds'] / own['copy']:.2f} copies of the result, at {own['copy']:.2f} s each")
        if own["wait"]:
            notes.append(f"Cancel waits at most {own['wait']:.1f} s")
        figures = [f"{own[key]:{form}}" if own[key] else "" for key, form in (("bandwidth", ",.0f"), ("aicc", ".2f"))]
        print(
            f"| {name} | {own['seconds']:.2f} | {own['megabytes']:,.0f} | {' | '.join(figures)} | {'; '.join(notes)} |",
            flush=True,
        )
    if courses:
        print_notices(courses)


main()
