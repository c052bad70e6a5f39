"""Counts, amounts, shares and limits: python3 -m benchmarks.outcomes [PART ...].

The part `real` sets the smooth model beside mgcv, if GWR_RSCRIPT names an Rscript that has it.
"""

from __future__ import annotations

import os
import subprocess
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from .data import SHARED
from .outcome_worlds import KINDS, SLOPE, outcome_world
from .simulation import arguments, core, dataset, print_header, print_part

FITTED_WORLDS = (
    "counts:0.1 counts:0.2 counts:1 counts:20 rare:0.5 tweedie:1 tweedie:4 hurdle beta:5 beta:30 ends:8 censored:40 "
    "ceiling:25 lognormal:80"
)
CHOSEN_WORLDS = f"{FITTED_WORLDS} percent:10 lognormal:15 tokens:40 additive growing heavy"
HELD_OUT, FOLDS = slice(400, None), 3


class RealTable(NamedTuple):
    file: str
    coordinates: str
    dependent: str
    explanatory: str
    family: str
    exposure: str = ""


SOUTH = "poverty unemployment divorce median_age gini female_headed log_density"
TABLES = {
    "cod": RealTable("pacific_cod/cod.csv", "x y", "density", "log_depth", "tweedie"),
    "gambia": RealTable("gambia/gambia.csv", "x y", "pos", "age netuse treated green phc", "logistic"),
    "scotland": RealTable("scotland/lip_cancer.csv", "x y", "cases", "aff_pct", "poisson", "expected"),
    "tokyo": RealTable(
        "tokyo/tokyo.csv", "X_CENTROID Y_CENTROID", "db2564", "OCC_TEC OWNH POP65 UNEMP", "poisson", "eb2564"
    ),
    "south": RealTable("south/south_panel.csv", "x y", "homicides", SOUTH, "poisson", "person_years"),
}
MGCV = """
given <- commandArgs(TRUE); table <- read.csv(given[1]); train <- table[table$held == 0, ]
fields <- grep("^x", names(table), value = TRUE); places <- nrow(unique(train[c("east", "north")]))
curves <- ifelse(sapply(train[fields], function(x) length(unique(x))) > 9, sprintf("s(%s, k = 7)", fields), fields)
terms <- c("offset(offset)", sprintf("s(east, north, k = %d)", min(100, places %/% 2)), curves)
family <- switch(given[2], tweedie = mgcv::tw(), poisson = mgcv::nb(), logistic = binomial())
library(mgcv, quietly = TRUE); model <- gam(reformulate(terms, "y"), family, train, method = "REML")
write(predict(model, table[table$held == 1, ], type = "response"), "", 1)
"""


def _fit(data: Any, **options: Any) -> Any:
    settings = core.Options(**options, estimator="smooth", interactions=True, find_groups=True)
    return core.fit(data, settings, core.Monitor(threads=1))


def claims(name: str, seed: int) -> list[float]:
    """Return the false claims, whether a's interval holds, and the held-out predictions' total over the truth."""
    world, mean, eta = outcome_world(name, seed)
    result = _fit(dataset(world, slice(HELD_OUT.start)), **world.model)
    a, _, c = result.term_effects
    truth, (low, high) = SLOPE * a.step.size, a.interval
    if world.family == "shares":
        truth, (_, low, high) = 100 * np.mean((expit(eta + truth) - expit(eta))[: HELD_OUT.start]), a.points
    return [
        result.diagnostics.score.converged,
        bool(result.varying_fields),
        c.has_effect == "yes",
        low <= truth <= high,
        any(caution.residual_limit for caution in result.messages.cautions),
        core.predict(result, dataset(world, HELD_OUT)).predicted.sum() / mean[HELD_OUT].sum(),
    ]


def choice(name: str, seed: int) -> list[float]:
    """Return whether Analyse takes the right kind, whether it censors, and whether it sees any disguise."""
    options = core.Options(test_variation=False, curves=False, interactions=False, global_terms=["a", "b", "c"])
    result = core.analyse(dataset(outcome_world(name, seed).world), options, core.Monitor(threads=1))
    is_told = any(
        " look" in warning and " like " in warning and "degrees" not in warning for warning in result.messages.warnings
    )
    return [result.outcome.kind == KINDS[name.partition(":")[0]], bool(result.options.limits), is_told]


def mgcv(table: RealTable, frame: Any, held: np.ndarray) -> np.ndarray:
    east, north = (frame[name] for name in table.coordinates.split())
    columns = {f"x{number}": frame[name] for number, name in enumerate(table.explanatory.split())}
    offset = np.log(frame[table.exposure]) if table.exposure else 0.0
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder, "table.csv"), Path(folder, "fit.R")
        frame[[]].assign(
            **columns, y=frame[table.dependent], east=east, north=north, offset=offset, held=1 * held
        ).to_csv(path)
        script.write_text(MGCV)
        command = [os.environ["GWR_RSCRIPT"], str(script), str(path), table.family]
        return np.array(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split(), float)


def real(name: str) -> list[str]:
    """Return the mean held-out deviance and the predictions' total over the truth: ours, and then mgcv's."""
    table = TABLES[name]
    frame = import_module("pandas").read_csv(SHARED / table.file)
    frame = frame[frame["year"] == 1990].reset_index() if name == "south" else frame
    frame = frame.assign(log_depth=np.log(frame["depth"])) if name == "cod" else frame
    (x, y), observed = table.coordinates.split(), frame[table.dependent].to_numpy(float)
    sites = frame.groupby([x, y]).ngroup().to_numpy()
    folds, predicted = (
        np.random.default_rng(0).permutation(sites.max() + 1)[sites] % FOLDS,
        np.full((2, len(frame)), np.nan),
    )
    for held in (folds == fold for fold in range(FOLDS)):
        train, test = (
            core.Dataset.from_frame(
                frame[rows], table.dependent, table.explanatory.split(), x=x, y=y, exposure=table.exposure
            )
            for rows in (~held, held)
        )
        result = _fit(train, family=table.family, test_variation=False)
        predicted[0, held] = core.predict(result, test).predicted
        predicted[1, held] = mgcv(table, frame, held) if "GWR_RSCRIPT" in os.environ else np.nan
    deviance = result.design.family.deviance
    return [
        cell
        for own in predicted
        for cell in (f"{deviance(observed, own).mean():.4g}", f"{own.sum() / observed.sum():.0%}")
    ]


PARTS: dict[str, tuple[Any, str, str]] = {
    "claims": (
        claims,
        FITTED_WORLDS,
        "converged, something varies, c has an effect, a's interval holds, outliers, total",
    ),
    "choice": (choice, CHOSEN_WORLDS, "the right kind, censored, a disguise is named"),
}


def main() -> None:
    given = arguments(__doc__, [*PARTS, "real"], draws=100)
    for part in given.parts:
        if part == "real":
            print_header(part, "table", "deviance", "total", "mgcv's deviance", "its total")
            for name in TABLES:
                print(f"| {name} | {' | '.join(real(name))} |", flush=True)
        else:
            print_part(part, PARTS[part], given.draws)


if __name__ == "__main__":
    main()
