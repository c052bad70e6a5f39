"""The parameters that several algorithms share, each defined once. Enums only ever grow at the end."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterCrs

from ...gwr_plugin.core.families import FAMILY_LABELS
from ...gwr_plugin.translation import tr
from .parameters import Parameter, advanced, choice, field, helped, integer, number, source, switch, text


def input_layer() -> Parameter:
    return source(
        "INPUT",
        tr("Input layer"),
        tr(
            "Any vector layer. Lines, polygons and multipoints stand at their centroids. "
            "For a table, choose its coordinate fields under Advanced Parameters."
        ),
    )


def variables(dependent_label: str = "") -> list[Parameter]:
    return [
        input_layer(),
        field(
            "DEPENDENT",
            dependent_label or tr("Dependent field (what to explain)"),
            tr(
                "The outcome. Numbers stored as text are read too. Features with a missing value are kept, with "
                "NULL results."
            ),
        ),
        field(
            "EXPLANATORY",
            tr("Explanatory fields (numbers)"),
            tr("The measurements that may explain the outcome. With none, the model is a local average."),
            True,
            True,
        ),
        field(
            "CATEGORICAL",
            tr("Categorical fields (classes, such as land use)"),
            tr("Each level but the base level gets a coefficient: its difference from the base level."),
            True,
            True,
        ),
    ]


def kernel() -> Parameter:
    names = [
        tr("Bisquare"),
        tr("Gaussian"),
        tr("Exponential"),
        tr("Tricube"),
        tr("Epanechnikov"),
        tr("Uniform (moving window)"),
        tr("Triangular"),
    ]
    return choice(
        "KERNEL",
        tr("Kernel (how weight fades with distance)"),
        names,
        tr(
            "Bisquare suits most data and is the fastest. Gaussian and exponential give some weight beyond the "
            "bandwidth, which helps with sparse data and rare categories."
        ),
    )


def weighting(when_empty: str = "") -> list[Parameter]:
    kinds = [
        tr("Nearest neighbours: the bandwidth is a number of features"),
        tr("Fixed distance: the bandwidth is in layer units (metres if degrees)"),
        tr("Constant sum of weights: the bandwidth is that sum"),
        tr("Rank of distance: the bandwidth is a rank"),
    ]
    return [
        kernel(),
        choice(
            "BANDWIDTH_TYPE",
            tr("Bandwidth type"),
            kinds,
            tr(
                "Nearest neighbours widens the kernel where data are sparse, and suits most layers. "
                "A fixed distance suits evenly spread data, and gives the scale as a length."
            ),
        ),
        number(
            "BANDWIDTH",
            when_empty or tr("Bandwidth, in the type's units (not set: find the best)"),
            tr(
                "For nearest neighbours, a count that includes the feature itself. For a fixed distance, a "
                "length in the "
                "layer's units, or in metres if its CRS is in degrees."
            ),
        ),
    ]


def criterion() -> Parameter:
    names = [tr("AICc"), tr("Cross-validation (CV)"), tr("Generalised cross-validation (GCV)"), tr("BIC"), tr("AIC")]
    return choice(
        "CRITERION",
        tr("Choose the bandwidth by"),
        names,
        tr(
            "AICc balances fit against complexity, and suits most work. CV minimises the leave-one-out error. "
            "BIC prefers smoother maps."
        ),
    )


def alpha() -> Parameter:
    return number("ALPHA", tr("Significance level"), tr("For tests and intervals: 0.05 gives 95% intervals."), 0.05)


def coordinates() -> list[Parameter]:
    return advanced(
        field(
            "X_FIELD",
            tr("X or longitude field"),
            tr("With the Y field, gives the locations instead of the geometry."),
            True,
        ),
        field(
            "Y_FIELD",
            tr("Y or latitude field"),
            tr("With the X field, gives the locations instead of the geometry."),
            True,
        ),
        helped(
            QgsProcessingParameterCrs("XY_CRS", tr("CRS of the X and Y fields"), optional=True),
            tr("By default the layer's own. Choose EPSG:4326 for longitude and latitude."),
        ),
    )


def search_limits() -> list[Parameter]:
    return advanced(
        number(
            "SEARCH_MIN",
            tr("Smallest bandwidth to try"),
            tr("In the bandwidth's units. By default, the smallest that supports the model."),
        ),
        number(
            "SEARCH_MAX",
            tr("Largest bandwidth to try"),
            tr("In the bandwidth's units. By default, one that makes the model global."),
        ),
    )


def model_settings(standardize: bool = False) -> list[Parameter]:
    """Everything after the variables."""
    corrections = [tr("Effective number of tests"), tr("None"), tr("Benjamini-Hochberg"), tr("Bonferroni")]
    rest = advanced(
        field(
            "GLOBAL_TERMS",
            tr("Fields held constant over space (mixed model)"),
            tr("These get one coefficient for the whole area. It suits effects that do not vary, and rare categories."),
            True,
            True,
        ),
        switch(
            "GLOBAL_INTERCEPT",
            tr("Hold the intercept constant over space"),
            tr("Seldom wanted: the other coefficients must then absorb every regional difference in level."),
        ),
        text(
            "BASE_LEVELS",
            tr("Base levels, as field=level;field=level"),
            tr("The level that each categorical field's others are compared with. By default, the most frequent."),
        ),
        switch(
            "STANDARDIZE",
            tr("Standardise the variables"),
            tr(
                "Gives coefficients in standard deviations, so that they can be compared. Predictions, residuals and "
                "diagnostics stay in your units."
            ),
            standardize,
        ),
        alpha(),
        choice(
            "CORRECTION",
            tr("Correction for multiple tests"),
            corrections,
            tr(
                "A test at every feature would flag many by chance. This sets the sig_ fields; the p_ fields "
                "stay uncorrected."
            ),
        ),
        choice(
            "VARIANCE",
            tr("Error variance (Gaussian models)"),
            [tr("One for the whole area"), tr("Local")],
            tr(
                "One variance is the usual choice. The local form follows Lloyd's textbook, and gives smaller "
                "standard errors."
            ),
        ),
        choice(
            "LOCAL_R2",
            tr("Form of local R² (Gaussian models)"),
            [tr("As GWR4 and mgwr"), tr("The local regression's own fit")],
            tr(
                "The first weighs the model's residuals against the local mean. The second uses each location's own "
                "regression and the overall mean."
            ),
        ),
    )
    return [*weighting(), criterion(), *search_limits(), *rest, *coordinates()]


def local_linear() -> Parameter:
    return switch(
        "LOCAL_LINEAR",
        tr("Local linear (coefficients get gradients)"),
        tr(
            "Lets each coefficient slope east and north within the kernel. It reduces bias at the edges, and "
            "needs more data."
        ),
    )


def exposure() -> list[Parameter]:
    return [
        field(
            "EXPOSURE",
            tr("Exposure for counts (population or expected count)"),
            tr("The size of what is at risk, not its logarithm. The model is then for the rate."),
            True,
        ),
        switch(
            "QUASI",
            tr("Quasi-Poisson errors"),
            tr(
                "Scales the standard errors by the dispersion. Turn it on when the counts vary more, or less, "
                "than Poisson counts do."
            ),
        ),
    ]


def event() -> list[Parameter]:
    return advanced(
        text(
            "EVENT",
            tr("Value that counts as the event (logistic)"),
            tr("By default 1, true, yes or present; otherwise the larger value, or the later in the alphabet."),
        )
    )


def any_model() -> list[Parameter]:
    """The settings of a tool that serves every family."""
    families = [tr(label) for label in FAMILY_LABELS.values()]
    family = choice("FAMILY", tr("Kind of dependent field"), families, tr("Decides the kind of regression."))
    return [family, local_linear(), *model_settings(), *advanced(*exposure()), *event()]


def bandwidths() -> Parameter:
    return text(
        "BANDWIDTHS",
        tr("Multiscale bandwidths, intercept first (empty: find the best)"),
        tr(
            "One for each term, separated by commas, in the bandwidth type's units: the intercept, the explanatory "
            "fields, then each categorical level."
        ),
    )


def multiscale() -> list[Parameter]:
    return advanced(
        switch(
            "MULTISCALE",
            tr("Multiscale (a bandwidth for each term)"),
            tr(
                "For Gaussian responses. Turn on standardising too, as the Multiscale GWR tool does, to get the "
                "same model."
            ),
        ),
        bandwidths(),
        seed(),
    )


def seed() -> Parameter:
    return integer("SEED", tr("Random seed"), tr("The same seed gives the same result."), 1)


def permutations() -> list[Parameter]:
    return [
        integer("PERMUTATIONS", tr("Permutations"), tr("999 gives p values down to 0.001. At most 99,999."), 999),
        *advanced(seed()),
    ]


def fit_numbers() -> dict[str, str]:
    return {
        "BANDWIDTH_USED": tr("Bandwidth used"),
        "AICC": tr("AICc"),
        "CV": tr("Sum of squared leave-one-out errors"),
        "R2": tr("R², or share of deviance explained"),
        "DEVIANCE": tr("Deviance, or residual sum of squares"),
        "SIGMA": tr("Residual standard deviation, or root of the dispersion"),
        "TRACE_S": tr("Effective number of parameters"),
        "RESIDUAL_DF": tr("Residual degrees of freedom"),
        "GLOBAL_AICC": tr("AICc of the global model"),
        "GLOBAL_R2": tr("R² of the global model"),
        "N_USED": tr("Observations used"),
        "N_SKIPPED": tr("Observations skipped"),
    }
