"""Space-time GWR on real sales, and against mgtwr: .venv-mgwr/bin/python -m benchmarks.space_time."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np

from . import data
from .simulation import arguments, core, print_header

BANDWIDTH, TAU = 12_000.0, 250_000.0


def dataset(table: data.Table, rows: Any = slice(None)) -> Any:
    fields = [name for name in table if name.startswith("x")]
    return core.Dataset.from_frame({name: own[rows] for name, own in table.items()}, "y", fields, x="east", y="north")


def against_mgtwr() -> None:
    table = data.dated(400)
    places, x = (np.column_stack([table[name] for name in names]) for names in (("east", "north"), data.PREDICTORS))
    peer = import_module("mgtwr.model").GTWR
    theirs = peer(places, table["t"][:, None], x, table["y"][:, None], BANDWIDTH, TAU, "gaussian", fixed=True).fit()
    ours = core.fit(
        dataset(table),
        core.Options("gaussian", "fixed", BANDWIDTH, time_field="t", time_bandwidth=BANDWIDTH / TAU**0.5),
    )
    print(
        f"mgtwr's coefficients differ by {np.abs(ours.coefficients - theirs.betas).max():.0e}, and its AIC by "
        f"{abs(ours.diagnostics.score.aic - theirs.aic):.0e}"
    )


def held_out(name: str, table: data.Table) -> None:
    out, cells = np.arange(len(table["y"])) % 5 == 0, []
    fits = [core.fit(dataset(table, ~out), core.Options(time_field=field, test_variation=False)) for field in ("", "t")]
    errors = np.array([core.predict(own, dataset(table, out)).predicted for own in fits]) - table["y"][out]
    both = np.isfinite(errors).all(axis=0)
    for own, missed in zip(fits, errors):
        cells += [f"{own.bandwidth:g}", f"{np.sqrt(np.mean(np.square(missed[both]))):.4f}"]
    print(f"| {name} ({both.sum():,}) | {' | '.join(cells)} | {fits[1].time_bandwidth:,.0f} |", flush=True)


def main() -> None:
    parts = arguments(__doc__, ["peer", "sales"]).parts
    if "peer" in parts:
        against_mgtwr()
    if "sales" in parts:
        print_header("Every fifth sale held out", "log price", "GWR", "RMSE", "space-time", "RMSE", "days")
        held_out("Lucas County", data.dated_lucas())
        held_out("King County", data.dated_king_county())


if __name__ == "__main__":
    main()
