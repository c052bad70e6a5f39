import numpy as np
import pandas as pd
import pytest
from samples import SOIL, close, simulate

from gwr_plugin.core import Dataset, GwrError, Options, fit, predict
from gwr_plugin.core.data.missing_codes import likely_missing_codes
from gwr_plugin.core.data.table import Table

NAN = np.nan


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([" 1.5 ", "\xa02", "+3e2", ".5"], [1.5, 2, 300, 0.5]),
        (["1,5", "2", "-0,25", "1,5E-3"], [1.5, 2, -0.25, 0.0015]),
        (["1,234.5", "1,000", "12,34,567"], [1234.5, 1000, 1234567]),
        (["1.234,5", "1.000", "7"], [1234.5, 1000, 7]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["1.234.567", "1.234"], [1234567, 1234]),
        (["1 234,5", "1\u202f000", "1'000"], [1234.5, 1000, 1000]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1.234", "2.386"], [1.234, 2.386]),
        (["12%", "7.5 %", "0"], [12, 7.5, 0]),
        (["\u22123.5", "\u20132"], [-3.5, -2]),
        (["1", None, "", " ", "NA", "n/a", "NaN", "NULL", "#N/A", "inf", "-Infinity", np.inf], [1] + [NAN] * 11),
        (["TRUE", "false", "Yes", "no", None], [1, 0, 1, 0, NAN]),
        ([True, False, None], [1, 0, NAN]),
    ],
)
def test_numbers_as_people_type_them(cells, expected):
    np.testing.assert_array_equal(Table({"v": np.array(cells, object)}).numbers("v"), expected)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1,234", "5,678", "12"], "ambiguous.*'1,234' at feature 10"),
        (["1.5", "2", "2,5"], "mixes decimal points.*feature 10.*feature 12"),
        (["1", "<0.5", "3"], "'<0.5' at feature 11"),
        (["1", "2", "-"], "'-' at feature 12"),
        (["1", "1_000", "3"], "'1_000' at feature 11"),
        (["1", "yes", "3"], "'yes' at feature 11"),
        (["12%", "0.13", "14%"], "mixes percentages"),
        (["1", "2014-10-13", "3"], "'2014-10-13' at feature 11"),
    ],
)
def test_doubtful_cells_are_refused_with_their_feature(cells, message):
    with pytest.raises(GwrError, match=message):
        Table({"v": cells}, np.array([10, 11, 12])).numbers("v")


def test_a_point_is_doubtful_beside_decimal_commas():
    table = Table({"price": ["1.250", "980"], "area": ["12,5", "8"]})
    table.numbers("price")
    with pytest.raises(GwrError, match="'price' is ambiguous"):
        table.numbers("area")


@pytest.mark.parametrize(
    ("values", "suspect"),
    [([3, 5, -9999], True), ([3, 5, 999], True), ([900, 950, 999], False), ([-80, -99, 4], False)],
)
def test_codes_for_missing_values_are_warned_of(values, suspect):
    table = Table({"v": values})
    assert list(table.numbers("V")) == values
    assert bool(likely_missing_codes(table.numbers("v"))) == suspect


def test_categories_ignore_case_and_padding():
    levels = Table(
        {"v": np.array(["Oak", " oak", "Oak ", "Élm", "E\u0301lm", "None", "NA", None, 2.0, "2"], object)}
    ).levels("v")
    assert levels.names == ("2", "None", "Oak", "Élm")
    assert list(levels.codes) == [2, 2, 2, 3, 3, 1, -1, -1, 0, 0]


def test_categories_equal_dummies_and_unseen_ones_get_no_prediction():
    sample = simulate()
    kind = np.array(["b", "b", "a", "c"], object)[np.arange(120) % 4]
    data = Dataset.from_arrays(sample.places, sample.y, categorical={"k": kind})
    result = fit(data, Options(bandwidth=60))
    dummies = fit(
        Dataset.from_arrays(sample.places, sample.y, {"k_a": kind == "a", "k_c": kind == "c"}), Options(bandwidth=60)
    )
    assert result.names == dummies.names
    close(result.coefficients, dummies.coefficients)
    assert fit(data, Options(bandwidth=60, base_levels={"K": "A"})).names == ["Intercept", "k_b", "k_c"]
    forecast = predict(
        result, Dataset.from_arrays(sample.places[:3], categorical={"k": np.array([" B", "z", None], object)})
    )
    close(forecast.predicted, np.array([result.predicted[0], NAN, NAN]))
    assert list(forecast.status) == ["ok", "category of k never seen in the data", "missing k"]


@pytest.mark.parametrize(
    ("no", "yes", "event"),
    [(0, 1, None), (False, True, None), ("no", "Yes", None), (1, 2, None), ("dry", "wet", None), ("wet", "dry", "DRY")],
)
def test_the_event_of_a_binary_response(no, yes, event):
    sample = simulate(family="logistic")
    data = Dataset.from_arrays(sample.places, np.where(sample.y > 0, yes, no), sample.x[:, 1:])
    result = fit(data, Options(family="logistic", bandwidth=110, event=event))
    close(result.coefficients, fit(sample.data, Options(family="logistic", bandwidth=110)).coefficients)
    assert any(f"= '{str(yes).lower()}'" in note.lower() for note in result.messages.notes)


def test_data_frames_in_and_out():
    frame = pd.read_csv(SOIL)
    gappy = frame.astype({"clay": "Float64"}).rename(columns={"clay": "Intercept"})
    gappy.loc[3, "Intercept"] = pd.NA
    table = fit(Dataset.from_frame(gappy, "WATER", ["Intercept"], x="u", y="v"), Options(bandwidth=30)).to_frame()
    clean = fit(Dataset.from_frame(frame.drop(3), "water", ["clay"], x="u", y="v"), Options(bandwidth=30)).to_frame()
    close(table.drop(3)["b_Intercept_2"].to_numpy(), clean["b_clay"].to_numpy())
    assert table.loc[3, "status"] == "missing Intercept"
    assert table.loc[3].drop("status").isna().all()
