"""The report of the tests of stationarity."""

from __future__ import annotations

import math

from ...core.criteria import SUPPORT
from ...core.estimands.verdicts import VARIES
from ...core.estimators.ordinary.global_model import GlobalFit
from ...core.limits import MOST_TERMS
from ...core.variation.stationarity import Stationarity
from ...core.words import joined_by, listing
from ..sentences import wording
from ..sentences.verdicts import VERDICT_WORDS, variation_findings, verdict_words
from . import charts
from .document import Report, Section, Table, decimals, number, p_phrase, p_text
from .sections import kernel_settings_section
from .variation_section import variation_sections


def stationarity_findings(result: Stationarity) -> list[str]:
    findings = variation_findings(result.variation, result.model.design)
    if constant := result.variation.no_sign_of_variation:
        findings.append(f"A mixed model can hold {listing(constant, MOST_TERMS)} constant over space.")
    if any(test.verdict == VARIES and not test.term.field and not test.term.gradient for test in result.tests):
        findings.append(
            "The intercept differs from place to place. That is a level, not an effect, and errors that are alike "
            "between neighbours look the same."
        )
    misled = [test.term.name for test in result.tests if test.p_mc <= result.options.alpha < test.p_vary]
    if misled:
        names = [cause.name for cause in result.variation.causes]
        findings.append(
            f"The Monte Carlo test alone would flag {listing(misled, MOST_TERMS)}, but it takes any departure from a "
            "straight line with independent, equal errors for variation."
            + (f" Here the likelier cause is {joined_by(names, 'or')}." if names else "")
        )
    return findings


def stationarity_report(result: Stationarity, unit: str) -> Report:
    design, options = result.model.design, result.options
    rows = [
        [
            t.term.name,
            verdict_words(result.variation, t.term.field)
            if t.verdict == VARIES and t.term.field
            else VERDICT_WORDS[t.verdict],
            p_text(result.p_block.get("" if t.term.gradient else t.term.field, math.nan)),
            t.variance,
            p_text(t.p_mc),
            decimals(t.aicc_diff),
            *([decimals(t.f3.f, 3), p_text(t.f3.p)] if t.f3 else []),
        ]
        for t in result.tests
    ]
    header = [
        "Term",
        "Verdict",
        "Block sign p",
        "Variance",
        "Monte Carlo p",
        "AICc difference",
        *(["F3", "p of F3"] if result.overall else []),
    ]
    nulls = [
        charts.histogram(
            f"{test.term.name}: {p_phrase(test.p_mc)}", test.shuffled, "Variance of the local estimates", test.variance
        )
        for test in result.tests[: charts.MOST_MAPS]
        if len(test.shuffled)
    ]
    sections = [
        *variation_sections(result.variation, design),
        Section(
            "The classic tests",
            [
                Table(header, rows),
                "The block sign test allows for curves and correlated errors as the score test does, with less power.",
                "The Monte Carlo test, the F tests and the AICc difference all assume straight relations, and "
                "independent errors of one variance. They take any departure from that for variation.",
                "They decide only for the intercept, and for the gradients of an effect that varies. Such a term "
                f"varies if its Monte Carlo p is at most {options.alpha:g} and any AICc difference is below "
                f"-{SUPPORT:g}.",
                "Shuffling removes all spatial structure at once. So where some terms vary, the Monte Carlo test "
                "of another "
                "can be too cautious or, if their fields are correlated, can flag it wrongly.",
            ],
        ),
        Section(
            "What chance alone would give",
            ["Bars: the variance after shuffling the rows among the locations. Line: the real one.", *nulls],
        ),
    ]
    if overall := result.overall:
        tests = {"F1 (small favours GWR)": overall.f1, "F2": overall.f2, "ANOVA": overall.anova}
        rows = [[name, decimals(t.f, 4), decimals(t.df1), decimals(t.df2), p_text(t.p)] for name, t in tests.items()]
        sections.append(Section("The model as a whole", [Table(["Test", "F", "df 1", "df 2", "p"], rows)]))
    sections += [
        _quadrants(result),
        kernel_settings_section(
            design, options, wording.bandwidth_text(result.bandwidth, options.bandwidth_type, unit)
        ),
    ]
    return Report(
        f"Does the model of {design.response.name} really vary?",
        stationarity_findings(result),
        result.messages,
        sections,
    )


def _quadrants(result: Stationarity) -> Section:
    fits = {"Whole area": result.model.overall, **result.quadrants}

    def estimate(fit: GlobalFit | None, index: int) -> str:
        if fit is None or not fit.standard_errors[index] > 0:
            return "n/a"
        return f"{number(fit.reported[index], 3)} ± {number(fit.standard_errors[index], 2)}"

    terms = result.model.design.terms
    rows = [[term.name, *(estimate(fit, index) for fit in fits.values())] for index, term in enumerate(terms)]
    rows.append(["Features", *(f"{len(fit.design):,}" if fit else "too few" for fit in fits.values())])
    text = (
        "Estimates ± standard errors, with the area split at its median coordinates. The errors "
        "assume what the classic tests do, so gaps between the quadrants are no proof of variation."
    )
    return Section("The global model in four quadrants", [text, Table(["Term", *fits], rows)])
