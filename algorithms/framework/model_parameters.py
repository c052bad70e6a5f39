"""The parameters that describe a model and its tests, and the blocks in which algorithms take them.

One whose name, in lower case, is a field of `Options` sets that field.
"""

from __future__ import annotations

from functools import partial

from ...gwr_plugin.core.families import FAMILY_LABELS, LINKS
from ...gwr_plugin.core.options import (
    CORRECTIONS,
    FAMILIES,
    LOCAL_R2_FORMS,
    PREDICTION_METHODS,
    TRANSFORMS,
    VARIANCES,
    VARIOGRAMS,
    Options,
    by_field,
    gradient_entries,
)
from ...gwr_plugin.translation import tr
from .data_parameters import EXPOSURE, READING_SETTINGS
from .kernel_parameters import BANDWIDTH, BANDWIDTH_TYPE, BANDWIDTHS, KERNEL, SEARCH
from .parameters import Block, Choice, Field, Fields, Integer, Number, Switch, Text, advanced

FAMILY = Choice(
    "FAMILY",
    tr("Kind of dependent field"),
    tr("Decides the kind of regression."),
    words=FAMILIES,
    labels={word: tr(label) for word, label in FAMILY_LABELS.items()},
)
QUASI = Switch(
    "QUASI",
    tr("Quasi errors, for counts or trials"),
    tr(
        "Scales the standard errors by the dispersion. Turn it on when the counts vary more, or less, "
        "than Poisson or binomial counts do."
    ),
)
THETA = Number(
    "THETA",
    tr("θ of the negative binomial (not set: estimate it)"),
    tr("The variance is μ + μ²/θ, so a smaller θ means more overdispersion. One θ serves the whole layer."),
    advanced=True,
)
TRIALS = Field(
    "TRIALS",
    tr("Trials, if the dependent field counts successes"),
    tr("How many were tried, tested or asked at each feature. The model is then for the share of successes."),
    optional=True,
)
LINK = Choice(
    "LINK",
    tr("Link (logistic)"),
    tr("The two predict nearly alike. Only the logit gives odds ratios."),
    advanced=True,
    optional=True,
    words=LINKS,
    labels={"logit": tr("Logit"), "probit": tr("Probit")},
)
WEIGHT_FIELD = Field(
    "WEIGHT_FIELD",
    tr("Weight of each feature"),
    tr(
        "As in weighted least squares: a feature of weight 2 is as precise as two of weight 1. With survey weights, "
        "use sandwich errors, choose the bandwidth by CV and, for counts or yes-or-no data, scale them to "
        "average 1. A weight of 0 keeps the feature out of the fit, and still gives it results."
    ),
    advanced=True,
    optional=True,
)
LOWER_LIMIT = Number(
    "LOWER_LIMIT",
    tr("Lower limit of measurement (smooth coefficients)"),
    tr("A detection limit. Outcomes at or below it are censored: the model knows only that they are no higher."),
    advanced=True,
)
UPPER_LIMIT = Number(
    "UPPER_LIMIT",
    tr("Upper limit of measurement (smooth coefficients)"),
    tr("A ceiling, or a top code. Outcomes at or above it are censored."),
    advanced=True,
)
ROBUST = Switch(
    "ROBUST",
    tr("Give outliers less weight (Gaussian models)"),
    tr(
        "Refits until outcomes far from the local fit count less, or not at all. The field robust_weight shows "
        "which. For skewed outcomes, try the logarithm first."
    ),
    advanced=True,
    optional=True,
)
TIME_FIELD = Field(
    "TIME_FIELD",
    tr("Time field (a date, a date-time or a number)"),
    tr(
        "When each feature was observed. Effects then come from comparing places at the same time, and may change over "
        "time. GWR becomes space-time GWR. Text that spells a date is read too."
    ),
    optional=True,
)
GROUP_FIELDS = Fields(
    "GROUP_FIELDS",
    tr("Groups (districts, villages, schools or sites)"),
    tr(
        "Each group gets a level of its own, and a field that is constant within the groups is judged by their number. "
        "There may be thousands, nested or crossed. GWR has no such levels, but its verdicts allow for them."
    ),
    optional=True,
)
FIND_GROUPS = Switch(
    "FIND_GROUPS",
    tr("Find groups (smooth coefficients)"),
    tr(
        "Gives levels to the areas, sites or periods within which a field is constant, as one that came by a join is. "
        "The tests do so either way."
    ),
    advanced=True,
    optional=True,
)
TIME_BANDWIDTH = Number(
    "TIME_BANDWIDTH",
    tr("Time bandwidth (not set: find the best)"),
    tr("In days, or in the field's units. The same kernel fades with time as with distance; 1e30 gives ordinary GWR."),
)
PAST_ONLY = Switch(
    "PAST_ONLY",
    tr("Use no later features"),
    tr("Each local fit sees only its own time and the past, as a forecast must. The earliest features get no result."),
    advanced=True,
    optional=True,
)
EVENT = Text(
    "EVENT",
    tr("Value that counts as the event (logistic)"),
    tr(
        "By default 1, true, yes or present; otherwise the larger value, or the later in the alphabet. Among "
        "several classes, this one is modelled against the rest."
    ),
    advanced=True,
)
LOCAL_LINEAR = Switch(
    "LOCAL_LINEAR",
    tr("Local linear (coefficients get gradients)"),
    tr(
        "Lets each coefficient slope east and north within the kernel. It reduces bias at the edges, and "
        "needs more data."
    ),
)
GRADIENTS = Text(
    "GRADIENTS",
    tr("Gradients of a local linear model, as Intercept=xy;clay=y;sand=none"),
    tr(
        "Which terms slope: x is east, and y north. A term that is not named has both. Drop those that "
        "the tests find idle."
    ),
    advanced=True,
    parse=gradient_entries,
    separator=";",
)
MULTISCALE = Switch(
    "MULTISCALE",
    tr("Multiscale (a bandwidth for each term)"),
    tr("Turn on standardising too, as the Multiscale GWR tool does, to get the same model."),
    advanced=True,
)
GLOBAL_TERMS = Fields(
    "GLOBAL_TERMS",
    tr("Fields held constant over space (mixed model)"),
    tr("These get one coefficient for the whole area. It suits effects that do not vary, and rare categories."),
    advanced=True,
    optional=True,
)
GLOBAL_INTERCEPT = Switch(
    "GLOBAL_INTERCEPT",
    tr("Hold the intercept constant over space"),
    tr("Seldom wanted: the other coefficients must then absorb every regional difference in level."),
    advanced=True,
)
BASE_LEVELS = Text(
    "BASE_LEVELS",
    tr("Base levels, as field=level;field=level"),
    tr("The level that each categorical field's others are compared with. By default, the most frequent."),
    advanced=True,
    parse=partial(by_field, parameter="BASE_LEVELS", noun="level"),
)
TRANSFORM = Choice(
    "TRANSFORM",
    tr("Transform the dependent field (Gaussian models)"),
    tr(
        "The logarithm suits prices, incomes and concentrations: positive values whose errors grow with their size. "
        "Coefficients are then on the log scale, where 0.01 is about 1%. Predictions stay in your units."
    ),
    optional=True,
    words=TRANSFORMS,
    labels={"none": tr("No"), "log": tr("Model its logarithm")},
)
LOG_FIELDS = Fields(
    "LOG_FIELDS",
    tr("Explanatory fields to take the logarithm of"),
    tr("For positive fields whose effect levels off, such as area or distance. The term is called ln_FIELD."),
    advanced=True,
    optional=True,
)
TEST_VARIATION = Switch(
    "TEST_VARIATION",
    tr("Test which effects vary"),
    tr(
        "Tests whether each field has an effect and whether that varies, and checks for what can pass for variation. "
        "Without it, the findings can say neither."
    ),
    advanced=True,
    optional=True,
    default=Options.test_variation,
)
STANDARDIZE = Switch(
    "STANDARDIZE",
    tr("Standardise the variables"),
    tr(
        "Gives coefficients in standard deviations, so that they can be compared. Predictions, residuals and "
        "diagnostics stay in your units."
    ),
    advanced=True,
)
ALPHA = Number(
    "ALPHA",
    tr("Significance level"),
    tr("For tests and intervals: 0.05 gives 95% intervals."),
    advanced=True,
    default=Options.alpha,
)
CORRECTION = Choice(
    "CORRECTION",
    tr("Correction for multiple tests"),
    tr("A test at every feature would flag many by chance. This sets the sig_ fields; the p_ fields stay uncorrected."),
    advanced=True,
    words=CORRECTIONS,
    labels={
        "effective": tr("Effective number of tests"),
        "none": tr("None"),
        "benjamini_hochberg": tr("Benjamini-Hochberg"),
        "bonferroni": tr("Bonferroni"),
    },
)
VARIANCE = Choice(
    "VARIANCE",
    tr("Error variance, for standard errors"),
    tr(
        "One error variance is the usual choice. Choose sandwich errors if the errors' size differs between features, "
        "or if features share locations. The local form, for Gaussian models, follows Lloyd's textbook and is too "
        "small for tests."
    ),
    advanced=True,
    words=VARIANCES,
    labels={
        "pooled": tr("One for the whole area"),
        "local": tr("Local"),
        "robust": tr("Sandwich: for unequal variance and repeated locations"),
    },
)
LOCAL_R2 = Choice(
    "LOCAL_R2",
    tr("Form of local R² (Gaussian models)"),
    tr(
        "The first weighs the model's residuals against the local mean. The second uses each location's own "
        "regression and the overall mean."
    ),
    advanced=True,
    words=LOCAL_R2_FORMS,
    labels={"gwr4": tr("As GWR4 and mgwr"), "own_fit": tr("The local regression's own fit")},
)
CURVES = Switch(
    "CURVES",
    tr("Let relations be curved (smooth coefficients)"),
    tr("Gives each numeric field a curve, which stays straight unless the data bend it."),
    advanced=True,
    optional=True,
    default=Options.curves,
)
INTERACTIONS = Switch(
    "INTERACTIONS",
    tr("Let fields interact (smooth coefficients)"),
    tr("Lets one field's effect depend on another's value. The tests allow for that either way."),
    advanced=True,
    optional=True,
)
VARIOGRAM = Choice(
    "VARIOGRAM",
    tr("Variogram for kriging"),
    tr("Either is fitted with a nugget, by restricted maximum likelihood."),
    advanced=True,
    words=VARIOGRAMS,
    labels={"exponential": tr("Exponential"), "spherical": tr("Spherical")},
)
TREND = Integer(
    "TREND",
    tr("Degree of the trend, for kriging with a trend"),
    tr("1 for a plane in the coordinates, or 2 for a quadratic surface."),
    advanced=True,
    optional=True,
    default=Options.trend,
)
METHOD = Choice(
    "METHOD",
    tr("Method"),
    tr(
        "Smooth coefficients usually predict best: Compare models tells. Ordinary kriging and kriging with a trend "
        "use no explanatory field, kriging with drift needs them everywhere, and cokriging uses them where they are "
        "known. With a fitted model, the first choice runs that model, and any other fits its fields anew."
    ),
    optional=True,
    words=PREDICTION_METHODS,
    labels={
        "gwr": tr("GWR or, given a fitted model, that model"),
        "ordinary_kriging": tr("Ordinary kriging"),
        "drift_kriging": tr("Kriging with drift"),
        "cokriging": tr("Cokriging"),
        "smooth": tr("Smooth coefficients"),
        "trend_kriging": tr("Kriging with a trend in the coordinates"),
        "spatial_lag": tr("Spatial lag (at features only)"),
        "spatial_error": tr("Spatial error (at features only)"),
    },
)
NON_NEGATIVE = Switch(
    "NON_NEGATIVE",
    tr("Raise negative predictions to zero"),
    tr("For an outcome that cannot be negative, such as rain. The limits of the intervals are raised too."),
    advanced=True,
    optional=True,
)
THRESHOLD = Number(
    "THRESHOLD",
    tr("Threshold, for the probability of exceeding it"),
    tr("Adds p_above. Give it in the outcome's units or, with an exposure, as a rate per unit of that exposure."),
    advanced=True,
)
SEED = Integer(
    "SEED",
    tr("Random seed"),
    tr("The same seed gives the same result. Smooth coefficients and the verdicts do not depend on it."),
    advanced=True,
    optional=True,
    default=Options.seed,
)
PERMUTATIONS = Integer(
    "PERMUTATIONS", tr("Permutations"), tr("999 gives p values down to 0.001. At most 99,999."), default=999
)

# MODEL_SETTINGS has everything after the variables. ANY_MODEL has the same for a tool that serves every family.
MODEL_SETTINGS: Block = (
    TRANSFORM,
    KERNEL,
    BANDWIDTH_TYPE,
    BANDWIDTH,
    *SEARCH,
    GLOBAL_TERMS,
    GLOBAL_INTERCEPT,
    BASE_LEVELS,
    LOG_FIELDS,
    WEIGHT_FIELD,
    ROBUST,
    STANDARDIZE,
    ALPHA,
    CORRECTION,
    VARIANCE,
    LOCAL_R2,
    *READING_SETTINGS,
)
FAMILY_SETTINGS: Block = (*advanced(EXPOSURE, QUASI), THETA, EVENT, *advanced(TRIALS), LINK)
ANY_MODEL: Block = (
    FAMILY,
    LOCAL_LINEAR,
    *MODEL_SETTINGS,
    *FAMILY_SETTINGS,
    *advanced(TIME_FIELD, TIME_BANDWIDTH),
    PAST_ONLY,
    GRADIENTS,
    LOWER_LIMIT,
    UPPER_LIMIT,
)
MULTISCALE_SETTINGS: Block = (MULTISCALE, *advanced(BANDWIDTHS))
TESTING: Block = (TEST_VARIATION, SEED, *advanced(GROUP_FIELDS))
