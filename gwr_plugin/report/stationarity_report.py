"""The report of the tests of stationarity."""

from __future__ import annotations

from ..core.models.global_model import GlobalFit
from ..core.variation.stationarity import CONSTANT, UNCLEAR, VARIES, Stationarity
from ..core.words import listing
from . import charts, wording
from .document import Report, Section, Table, decimals, number, p_phrase, p_text
from .fit_report import settings_section


def stationarity_findings(result: Stationarity) -> list[str]:
    sentences = {
        VARIES: "Really varying over space: {}.",
        CONSTANT: "No sign of varying: {}. Such terms can be held global in a mixed model.",
        UNCLEAR: (
            "Unclear, because the two tests disagree: {}. Keep such terms local, and claim little from their maps."
        ),
    }
    groups = {verdict: [test.term.name for test in result.tests if test.verdict == verdict] for verdict in sentences}
    findings = [sentences[verdict].format(listing(names, 100)) for verdict, names in groups.items() if names]
    if result.overall and result.overall.anova.p >= 0:
        p = result.overall.anova.p
        findings.append(
            f"As a whole, the local model is {'not ' * (p > result.options.alpha)}significantly better than "
            f"the global one (ANOVA, {p_phrase(p)})."
        )
    return findings


def stationarity_report(result: Stationarity, unit: str) -> Report:
    design, options = result.model.design, result.options
    rows = [
        [
            t.term.name,
            t.verdict,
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
        Section(
            "Each term",
            [
                Table(header, rows),
                f"The rule: a term varies if its Monte Carlo p is at most {options.alpha:g} and its AICc "
                "difference is below -3, so that "
                "letting it vary pays. It is constant if neither holds, and unclear if only one does. A gradient "
                "has no AICc "
                "difference, so its Monte Carlo test decides.",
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
        settings_section(design, options, wording.bandwidth_text(result.bandwidth, options.bandwidth_type, unit)),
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
        "Estimates ± standard errors, with the area split at its median coordinates. Gaps "
        "of several standard errors point to real variation."
    )
    return Section("The global model in four quadrants", [text, Table(["Term", *fits], rows)])
