"""A fitted model as a JSON document: its fields and settings, and what its fit found."""

from __future__ import annotations

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Optional

from ..api import fit_design
from ..data.dataset import Dataset
from ..data.design import Design
from ..engine.neighbours.timing import INFINITE_TIME_BANDWIDTH
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor
from ..errors import Refusal
from ..estimators.catalogue import estimator_class, estimator_for
from ..estimators.local_model import LocalModel
from ..estimators.protocol import Estimator, Fitted
from ..estimators.smooth.estimator import SmoothCoefficients
from ..estimators.smooth.hyperparameters import UnusableSolution
from ..estimators.smooth.restored import SmoothSolution
from ..fingerprint import Fingerprint
from ..option_fields import declarations, stored_fields
from ..options import MODEL_LABELS, Options
from ..words import listing
from .plain import Damaged, checked, finite, parse
from .solution import Solution

FORMAT = 4  # the highest that is read. A file has the lowest that its estimator and settings allow
WITH_RASTERS = 4
STORED_FIGURES = {
    **{name: name for name in ("aicc", "r2", "deviance", "trace_s", "sigma", "global_aicc", "global_r2")},
    "theta": "theta_used",
}
MOST_BYTES = 1 << 22
FITTED_AGAIN = (
    "The fitted model holds no solution for these data and settings, so it is fitted again, which takes longer."
)


# The annotations of stored classes are read at run time, so Python 3.9 needs Optional in them.
@dataclass(frozen=True)
class Variables:
    """The model's fields, by their roles."""

    dependent: str
    explanatory: list[str]
    categorical: list[str]
    exposure: str


@dataclass(frozen=True)
class Coordinates:
    """The source of the locations: two coordinate fields or, where those are empty, the geometry."""

    x_field: str = ""
    y_field: str = ""
    crs: str = ""  # an authority's code, or WKT


@dataclass(frozen=True)
class StoredRaster:
    """A stored raster is one whose values at the features are the model's field of the same name."""

    name: str
    source: str  # as GDAL opens it
    band: int
    crs: str
    no_data: list[list[float]]  # the ranges that the user declared, beside the file's own


if TYPE_CHECKING:  # a type checker cannot follow a class that is made at run time
    StoredFields = Options
else:
    StoredFields = stored_fields(Options)


@dataclass(frozen=True)
class Settings(StoredFields):
    """The options that belong to a model: those that `Options` declares as stored."""

    @classmethod
    def of(cls, options: Options, design: Design) -> Settings:
        """Return the stored options, with the defaults that depend on the data written out."""
        asked = {setting.name: getattr(options, setting.name) for setting in fields(Settings)}
        # Defaults that depend on the data are pinned, so that the coefficients keep their meaning.
        resolve = design.data.table.resolve
        asked.update(
            event=design.response.level,
            weight_field=design.weight_field,
            trials=design.response.trials,
            time_field=options.time_field and resolve(options.time_field),
            time_bandwidth=options.time_bandwidth and min(options.time_bandwidth, INFINITE_TIME_BANDWIDTH),
            group_fields=list(dict.fromkeys(map(resolve, options.group_fields))),
            base_levels={term.field: term.base for term in design.terms if term.base is not None},
            global_terms=[name for name in map(resolve, options.global_terms) if name in design.fields],
            log_fields=[name for name in map(resolve, options.log_fields) if name in design.fields],
        )
        return checked(cls, json.loads(json.dumps(asked, default=lambda array: array.tolist())))

    @property
    def lowest_format(self) -> int:
        """The first format whose readers know every setting that is not at its default."""
        changed = [own for name, own in declarations(self).items() if getattr(self, name) not in (own.default, [])]
        return max((int(own.stored) for own in changed if own.stored), default=1)


@dataclass(frozen=True)
class FittedModel:
    """A model's fields and settings, and what its fit found. With the same data, that gives the model back.

    Attributes
    ----------
    options : Options
        With the bandwidths that were found.
    searching : Options
        As they were asked for, so that any search is made again.

    Examples
    --------
    >>> model = FittedModel.of(fit(Dataset.example()))
    >>> fit(Dataset.example(), model.options).bandwidth == model.bandwidth
    True
    """

    variables: Variables
    settings: Settings  # as they were asked for
    bandwidth: Optional[float]  # of a multiscale model: that of the GWR which it starts from
    bandwidths: Optional[list[float]]
    numbers: dict[str, Optional[float]]
    fingerprint: Fingerprint
    coordinates: Coordinates = field(default_factory=Coordinates)
    time_bandwidth: Optional[float] = None  # with a time field
    solution: Optional[str] = None  # see solution.py
    rasters: list[StoredRaster] = field(default_factory=list)

    def __repr__(self) -> str:
        variables = self.variables
        fields = listing([*variables.explanatory, *variables.categorical]) or "no field"
        return f"<FittedModel: {MODEL_LABELS[self.estimator.NAME]} of '{variables.dependent}' on {fields}>"

    @classmethod
    def of(cls, fit: Fitted) -> FittedModel:
        """Describe a fitted model, so that it can be stored.

        Parameters
        ----------
        fit : fitted model
            What `fit` or `spatial_regression` returned.

        Returns
        -------
        FittedModel
            It holds no data.

        Examples
        --------
        >>> FittedModel.of(fit(Dataset.example()))
        <FittedModel: GWR of 'water' on 'clay'>
        """
        design, data, found, figures = fit.design, fit.design.data, fit.found, fit.figures()
        searched: dict[str, Any] = {name: None for name in found if fit.options.was_searched(name)}
        numbers = {name: finite(figures[figure]) for name, figure in STORED_FIGURES.items() if figure in figures}
        model = cls(
            Variables(data.dependent, list(data.explanatory), list(data.categorical), data.exposure),
            replace(Settings.of(fit.options, design), **searched),
            found.get("bandwidth"),
            found.get("bandwidths"),
            numbers,
            design.fingerprint,
            time_bandwidth=min(found["time_bandwidth"], INFINITE_TIME_BANDWIDTH) if "time_bandwidth" in found else None,
        )
        if not isinstance(fit, LocalModel):
            return model
        solution = Solution(model._key(model.options, design), fit.variation, SmoothSolution.of(fit))
        return replace(model, solution=solution.text())

    def restore(self, data: Dataset, monitor: Monitor | None = None) -> Any:
        """Return the model for `predict`, `regions`, `whatif` and `contributions`, without a search or any test.

        Parameters
        ----------
        data : Dataset
            The features that it was fitted to. If they have changed, it is fitted again, with a warning.
        monitor : Monitor, optional
            For progress, cancelling and the number of threads.

        Returns
        -------
        fitted model
            It predicts as the fit did, but may lack the fit's results for each feature.

        Examples
        --------
        >>> model = FittedModel.of(analyse(Dataset.example()))
        >>> predict(model.restore(Dataset.example()), Dataset.example()).predicted[:2].round(3)
        array([0.222, 0.237])
        """
        monitor, solution = monitor or Monitor(), Solution.from_text(self.solution or "")
        estimator = estimator_for(replace(self.options, test_variation=not solution or bool(solution.variation)))
        with one_blas_thread():
            return self.restore_on(estimator, estimator.design(data, monitor), monitor)

    def restore_on(self, estimator: Estimator, design: Design, monitor: Monitor) -> Fitted:
        """Return the estimator's model of the design, which takes all that it can from the stored solution."""
        solution, options = Solution.from_text(self.solution or ""), estimator.options
        if not solution or solution.key != self._key(options, design) or design.changes_since(self.fingerprint):
            if self.estimator.REFERENCE_MODEL:
                design.messages.notes.append(FITTED_AGAIN)
            return fit_design(estimator, design, monitor)
        variation = solution.variation if options.test_variation else None
        if solution.smooth and isinstance(estimator, SmoothCoefficients) and (variation or not options.test_variation):
            with suppress(UnusableSolution):
                return replace(estimator.restore(design, solution.smooth, monitor), variation=variation)
        return fit_design(estimator, design, monitor, variation)

    def _key(self, options: Options, design: Design) -> str:
        """Return a digest of all that a solution depends on. The seed, names and units play no part."""
        settings = Settings.of(
            replace(estimator_for(options).options, seed=Options.seed, name_field="", units={}, aliases={}), design
        )
        known = [asdict(settings), self.fingerprint.rows, design.data.exposure, [term.name for term in design.terms]]
        return hashlib.sha256(json.dumps(known, sort_keys=True).encode()).hexdigest()

    @property
    def estimator(self) -> type[Estimator]:
        return estimator_class(self.searching)

    @property
    def searching(self) -> Options:
        """The options as they were asked for, so that a bandwidth that was searched is searched again."""
        return Options(**asdict(self.settings), fitted_on=self.fingerprint)

    @property
    def options(self) -> Options:
        """The options with the bandwidths that were found. A fit with them warns if the data have changed."""
        found: dict[str, Any] = {name: getattr(self, name) for name in ("bandwidth", "bandwidths", "time_bandwidth")}
        searched = {name: value for name, value in found.items() if value and not getattr(self.settings, name)}
        return replace(self.searching, **found, searched=searched)

    def dataset(self, frame: Any, *, x: str = "", y: str = "") -> Dataset:
        """Give a table's fields the roles that they have in the model.

        Parameters
        ----------
        frame : DataFrame or dict
            With the model's fields.
        x : str
            The first coordinate field, unless the model or a GeoDataFrame knows.
        y : str
            The second.

        Returns
        -------
        Dataset
            To fit, or to predict at.

        Examples
        --------
        >>> model = FittedModel.of(fit(Dataset.example()))
        >>> model.dataset({"u": [1], "v": [2], "water": [0.2], "clay": [15]}, x="u", y="v")
        <Dataset of 1 feature: 'water' on 'clay'>
        """
        if not (x or y or hasattr(frame, "crs")):
            x, y = self.coordinates.x_field, self.coordinates.y_field
        return Dataset.from_frame(
            frame, **asdict(self.variables), x=x, y=y, geographic=bool(x) and self.fingerprint.geographic
        )

    def document(self) -> dict[str, Any]:
        """Return the model as a JSON object, marked with the lowest format that can hold it."""
        needed = self.settings.lowest_format, self.estimator.stored_format(self.searching)
        entries = asdict(self)
        for owner, name in ((entries, "rasters"), (entries["settings"], "units"), (entries["settings"], "aliases")):
            if not owner[name]:  # the earlier formats have no such entry
                del owner[name]
        return {"format": WITH_RASTERS if self.rasters else max(needed), **entries}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, which the tools take as FITTED_MODEL.

        Parameters
        ----------
        path : path
            A file to write or replace.

        Examples
        --------
        >>> FittedModel.of(fit(Dataset.example())).save("soil.json")
        """
        with open(path, "w", encoding="utf-8", newline="\n") as file:
            file.write(json.dumps(self.document(), indent=1, ensure_ascii=False, allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> FittedModel:
        """Read a stored model. Nothing in the file is ever run.

        Parameters
        ----------
        path : path
            A file from `save`, or the FITTED_MODEL of a tool.

        Returns
        -------
        FittedModel
            From this version or any earlier one.

        Examples
        --------
        >>> FittedModel.of(fit(Dataset.example())).save("soil.json")
        >>> FittedModel.load("soil.json").variables.dependent
        'water'
        """
        try:
            with open(path, encoding="utf-8-sig", errors="replace") as file:
                return cls.from_document(parse(file.read(MOST_BYTES)))
        except OSError as error:
            raise Refusal(f"The fitted model '{path}' cannot be read: {error.strerror}. Check its path.") from None
        except Damaged as error:
            raise Refusal(
                f"The file '{path}' is damaged, or is no fitted model: {error}. Fit the model again."
            ) from None
        except Refusal as error:
            raise Refusal(f"The fitted model '{path}' cannot be used. {error}") from None

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> FittedModel:
        """Return the model in a parsed JSON object. Raise Damaged if it is invalid, and Refusal if it is too new."""
        if document["format"] > FORMAT:
            raise Refusal(
                f"It has format {document['format']}, from a later GWR Toolbox, and this one reads up to format "
                f"{FORMAT}. Upgrade the plugin, or fit the model again."
            )
        model = checked(cls, document)
        taken = estimator_class(model.options).OPTIONS
        for name in ("bandwidth", "bandwidths"):
            if (name in taken) != bool(getattr(model, name)):
                raise Damaged(f"its entry '{name}' does not suit the model")
        return model
