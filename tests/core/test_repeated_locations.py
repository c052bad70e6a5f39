import dense
import numpy as np
import pytest
from samples import dataset_of, read_case, revisited, simulate

from benchmarks import worlds
from gwr_plugin.core import Monitor, Options, Refusal, compare, fit, select_bandwidth
from gwr_plugin.core.comparison.trials import fold_trials
from gwr_plugin.core.estimators.gwr.preparation import prepare


def location_cv(sample, bandwidth, **settings):
    options = Options(search_min=bandwidth, search_max=bandwidth, criterion="location_cv", **settings)
    return select_bandwidth(sample.data, options, step=1).columns()["location_cv"][0]


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_cv_by_location_equals_refits_without_the_location(family, linear):
    sample = revisited(family=family)
    w = dense.weights(sample.places, 80)
    own = dense.gwr(sample.places, sample.x, sample.y, w, family, sample.offset, linear)
    expected = dense.left_out_score(own, sample.y, w, family, sample.site)
    assert location_cv(sample, 80, family=family, local_linear=linear) == pytest.approx(expected, rel=1e-8)


def test_cv_by_location_of_a_mixed_model_uses_the_whole_hat_matrix():
    sample = revisited()
    own = dense.gwr(sample.places, sample.x, sample.y, dense.weights(sample.places, 60), held=(2,))
    errors = dense.without_groups(np.eye(120) - own.hat, sample.y - own.predicted, sample.site)
    assert location_cv(sample, 60, global_terms=["x2"]) == pytest.approx(errors @ errors, rel=1e-8)


def test_without_repeats_it_is_cv():
    table = select_bandwidth(simulate().data).columns()
    np.testing.assert_array_equal(table["location_cv"], table["cv"])


@pytest.mark.parametrize("settings", [{}, {"bandwidth_type": "fixed"}, {"global_terms": ["b"]}], ids=str)
def test_a_large_panel_is_searched_as_well_as_on_a_fine_grid(settings):
    data = dataset_of(worlds.draw(["panel", "strong"], 0, 1500))
    found = select_bandwidth(data, Options(criterion="location_cv", **settings)).search
    grid = select_bandwidth(data, Options(criterion="location_cv", **settings), step=found.best.bandwidth / 8).search
    assert found.scan
    assert found.best.badness("location_cv") <= grid.best.badness("location_cv") + 0.5


def test_a_panel_fools_neither_cv_by_location_nor_the_folds(cases):
    data = read_case(cases, "panel")
    assert fit(data).bandwidth == 30
    assert fit(data, Options(criterion="location_cv")).bandwidth > 250
    assert min(fit(data, Options(criterion="location_cv", multiscale=True)).summary["bandwidth"]) > 100
    overall, local = compare(data, Options(bandwidth=30), models=["global", "gwr"]).columns()["rmse"]
    assert 1.1 < overall < local


@pytest.mark.parametrize("kind", ["random", "blocks"])
def test_folds_hold_each_feature_out_once_with_its_whole_location(kind):
    sample = revisited(300)
    trials = fold_trials(prepare(sample.data, Options(), Monitor()).design, 5, 1, Monitor(), kind)
    held_out = [np.setdiff1d(np.arange(300), trial.training.rows) for trial in trials]
    assert sorted(np.concatenate(held_out)) == list(range(300))
    for trial, out in zip(trials, held_out):
        assert 30 <= len(out) <= 90
        assert not set(sample.site[out]) & set(sample.site[trial.training.rows])


def test_spatial_blocks_are_further_from_the_training_data():
    design = prepare(simulate(600).data, Options(), Monitor()).design
    random, blocks = (
        np.mean(
            [
                t.training.points.tree.query(t.targets.positions)[0].mean()
                for t in fold_trials(design, 5, 1, Monitor(), kind)
            ]
        )
        for kind in ("random", "blocks")
    )
    assert blocks > 2 * random


def test_more_folds_than_locations_are_refused():
    with pytest.raises(Refusal, match=f"from 2 to {len(set(revisited().site))} folds"):
        compare(revisited().data, folds=40)
