"""Held-out errors on real tables with times: python3 -m benchmarks.held_out_in_time [TABLE ...].

The smooth model is set beside space-time GWR and, if GWR_RSCRIPT names an Rscript that has it, mgcv. The error is the
RMSE of the logarithm for prices, and the mean Poisson deviance for counts.
"""

from __future__ import annotations

import os
import subprocess
import tempfile
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from .data import SHARED
from .simulation import arguments, core, print_header


class TimedTable(NamedTuple):
    file: str
    coordinates: str
    dependent: str
    explanatory: str
    time: str
    exposure: str = ""
    logged: str = ""


SOUTH = "poverty unemployment divorce median_age gini female_headed log_density"
TABLES = {
    "glasgow": TimedTable("glasgow/glasgow.csv", "x y", "observed", "pm10 jsa price", "year", "expected"),
    "south": TimedTable("south/south_panel.csv", "x y", "homicides", SOUTH, "year", "person_years"),
    "ames": TimedTable(
        "ames/ames.csv", "lon lat", "price", "living_area lot_area year_built garage_cars", "sale_date", "", "lot_area"
    ),
    "lucas": TimedTable("lucas_house/house.csv", "x y", "price", "TLA lotsize age baths", "date", "", "TLA lotsize"),
}
# A curve and a surface for each field, a surface, a trend and a level for each recurring site.
MGCV = """
table <- read.csv(commandArgs(TRUE)[1]); table$site <- factor(table$site)
fields <- grep("^x", names(table), value = TRUE)
train <- droplevels(table[table$held == 0, ]); test <- table[table$held == 1, ]; counts <- any(table$offset != 0)
knots <- function(values, most) min(most, length(unique(values)))
terms <- c(
  "offset(offset)", "s(east, north, k = 150)", sprintf("s(t, k = %d, bs = 'cr')", knots(train$t, 10)),
  sprintf("s(%s, k = %d, bs = 'cr')", fields, sapply(train[fields], knots, 7)),
  sprintf("s(east, north, by = %s, k = 30)", fields), if (counts) "s(site, bs = 're')"
)
family <- if (counts) mgcv::nb() else gaussian()
model <- mgcv::bam(reformulate(terms, "y"), family, train, discrete = TRUE, nthreads = 2)
is_new <- !(test$site %in% train$site); test$site[is_new] <- train$site[1]; test <- droplevels(test)
write(predict(model, test, type = "response", exclude = if (all(is_new)) "s(site)", discrete = FALSE), "", 1)
"""


def read(table: TimedTable) -> Any:
    pandas = import_module("pandas")
    frame = pandas.read_csv(SHARED / table.file)
    if "sdate" in frame:
        frame["date"] = pandas.to_datetime(frame["sdate"], format="%y%m%d").dt.strftime("%Y-%m-%d")
    dates = pandas.to_datetime(frame[table.time].astype(str))
    frame["decimal_year"] = dates.dt.year + (dates.dt.dayofyear - 1) / 366
    return frame.assign(site=frame.groupby(table.coordinates.split()).ngroup())


def ours(table: TimedTable, frame: Any, held: np.ndarray, **settings: Any) -> list[Any]:
    """Return the forecasts with model-based and with calibrated intervals."""
    x, y = table.coordinates.split()
    train, test = (
        core.Dataset.from_frame(
            frame[rows],
            table.dependent,
            table.explanatory.split(),
            x=x,
            y=y,
            exposure=table.exposure,
            geographic=x == "lon",
        )
        for rows in (~held, held)
    )
    scale = {"family": "poisson", "quasi": True} if table.exposure else {"transform": "log"}
    options = core.Options(
        time_field=table.time, log_fields=table.logged.split(), test_variation=False, **scale, **settings
    )
    fit = core.fit(train, options)
    calibrated = replace(fit, estimator=type(fit.estimator)(replace(fit.options, interval="calibrated")))
    return [core.predict(each, test).forecast for each in (fit, calibrated)]


def mgcv(table: TimedTable, frame: Any, held: np.ndarray) -> np.ndarray:
    east, north = (frame[name] for name in table.coordinates.split())
    fields = [
        np.log(frame[name]) if name in table.logged.split() else frame[name] for name in table.explanatory.split()
    ]
    columns = {
        "y": frame[table.dependent] if table.exposure else np.log(frame[table.dependent]),
        "offset": np.log(frame[table.exposure]) if table.exposure else 0.0,
        "east": east * (np.cos(np.radians(north.mean())) if table.coordinates.startswith("lon") else 1),
        **{f"x{number}": (values - values.mean()) / values.std() for number, values in enumerate(fields)},
    }
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder, "table.csv"), Path(folder, "fit.R")
        frame[["site"]].assign(**columns, north=north, t=frame["decimal_year"], held=1 * held).to_csv(path)
        script.write_text(MGCV)
        printed = subprocess.run([os.environ["GWR_RSCRIPT"], script, path], capture_output=True, text=True, check=True)
    predicted = np.array(printed.stdout.split(), float)
    return predicted if table.exposure else np.exp(predicted)


def error(table: TimedTable, observed: np.ndarray, predicted: np.ndarray) -> float:
    if table.exposure:
        return float(2 * np.nanmean(xlogy(observed, observed / predicted) - observed + predicted))
    return float(np.sqrt(np.nanmean(np.log(observed / predicted) ** 2)))


def main() -> None:
    given = arguments(__doc__, list(TABLES))
    print_header("held out", "table", "smooth", "space-time GWR", "mgcv", "intervals hold", "calibrated ones")
    for name in given.parts:
        table = TABLES[name]
        frame = read(table)
        sites, years = frame["site"].to_numpy(), frame["decimal_year"].to_numpy().astype(int)
        places = np.random.default_rng(0).permutation(sites.max() + 1)[sites] % 5 == 0
        for split, held in (("a fifth of the places", places), ("the last year", years == years.max())):
            observed = frame[table.dependent].to_numpy(float)[held]
            smooth = ours(table, frame, held, estimator="smooth", interactions=True, find_groups=True)
            # A logged model's median is the middle of its interval, and it is the median that this error judges.
            predicted = [
                forecast.predicted if table.exposure else np.sqrt(forecast.low * forecast.high)
                for forecast in (smooth[0], ours(table, frame, held)[0])
            ]
            predicted.append(mgcv(table, frame, held) if "GWR_RSCRIPT" in os.environ else np.nan * observed)
            errors = [f"{error(table, observed, each):.4g}" for each in predicted]
            held_in = ["" if each.of_mean else f"{each.holds(observed).mean():.1%}" for each in smooth]
            print(f"| {name}, {split} | {' | '.join(errors + held_in)} |", flush=True)


if __name__ == "__main__":
    main()
