from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.metrics import adjusted_rand_score

from cpcuts.base.budget import Budget
from cpcuts.cuts.heuristics.agglomerate import hierarchical
from cpcuts.cuts.heuristics.clustering import Clustering
from cpcuts.cuts.measures import uniformity
from cpcuts.cuts.problem import blocks_by_cut
from cpcuts.cuts.settings import Search
from mines import problem_of, random_mine


def features(problem):
    return Clustering(problem, Search(), Budget()).points


def ward(*given):
    return Clustering(*given).ward()


def kmeans(*given):
    return Clustering(*given).kmeans()


METHODS = {
    "hierarchical": lambda problem, search, budget: hierarchical(problem, search),
    "ward": ward,
    "kmeans": kmeans,
    "fuzzy": lambda *given: Clustering(*given).fuzzy(),
}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def bench(seed=0, fill=1, **options):
    return problem_of(random_mine(seed, (10, 8, 1), fill), **options)


def is_one_piece(cells):
    picture = np.zeros(cells.max(axis=0) + 1)
    picture[tuple(cells.T)] = 1
    return ndimage.label(picture)[1] == 1


def test_kmeans_descends_to_where_scikit_learn_does():
    points = features(bench())
    expected = KMeans(8, init=points[::10], n_init=1, tol=0).fit(points)
    clusters, inertia = Clustering(bench(), Search(), Budget()).lloyd(points[::10])
    assert inertia == pytest.approx(expected.inertia_)
    assert (clusters == expected.labels_).all()


def test_restarts_keep_the_tightest_clusters():
    problem = bench()
    points = features(problem)

    def inertia(restarts):
        labels = kmeans(problem, Search(restarts=restarts), Budget())
        return sum(len(cut) * points[cut].var(axis=0).sum() for cut in blocks_by_cut(labels))

    assert inertia(30) <= inertia(5) < inertia(1)


def test_fuzzy_centres_meet_bezdeks_conditions():
    random = np.random.default_rng(0)
    points = random.normal(size=(90, 2)) + np.repeat([[0, 0], [5, 0], [0, 5]], 30, axis=0)
    clustering = Clustering(bench(), Search(), Budget())
    clustering.points = points
    centres = clustering.fuzzy_centres(points[::30])
    squared = ((points[:, None] - centres) ** 2).sum(axis=2)
    weights = (squared[:, :, None] / squared[:, None]).sum(axis=2) ** -2
    assert centres == pytest.approx(weights.T @ points / weights.sum(axis=0)[:, None], abs=1e-3)


def test_ward_is_scikit_learns_on_a_bench_of_one_piece():
    problem = bench()
    touching = np.abs(problem.cells[:, None] - problem.cells).sum(axis=2) == 1
    expected = AgglomerativeClustering(7, connectivity=touching).fit_predict(features(problem))
    assert adjusted_rand_score(ward(problem, Search(target_cuts=7), Budget()), expected) == 1


@pytest.mark.parametrize("name", ["hierarchical", "ward"])
@pytest.mark.parametrize("seed", range(4))
def test_merging_methods_never_join_islands(name, seed):
    problem = bench(seed, fill=0.55)
    labels = METHODS[name](problem, Search(mode=name, raw=True), Budget())
    assert all(is_one_piece(problem.cells[cut]) for cut in blocks_by_cut(labels))


@pytest.mark.parametrize("linkage", ["single", "average", "complete"])
def test_hierarchical_cuts_keep_the_upper_limits(linkage):
    problem = bench(max_size=9, max_tonnes=800, diameter=3)
    cuts = blocks_by_cut(hierarchical(problem, Search(linkage=linkage)))
    assert len(cuts) < 25
    for cut in cuts:
        cells = problem.cells[cut]
        assert len(cut) <= 9
        assert problem.tonnes[cut].sum() <= 800
        assert np.linalg.norm(cells[:, None] - cells, axis=2).max() <= 3


@every_method
def test_the_target_count_is_met_and_the_seed_fixes_the_cuts(method):
    search = Search(mode="kmeans", target_cuts=12, raw=True)
    labels = method(bench(), search, Budget())
    assert sorted(set(labels)) == list(range(12))
    assert (labels == method(bench(), search, Budget())).all()


@every_method
def test_no_cut_crosses_a_boundary(method):
    problem = bench(boundaries=["phase"])
    labels = method(problem, Search(target_cuts=1), Budget())
    assert all(len(set(problem.zone[cut])) == 1 for cut in blocks_by_cut(labels))


@every_method
@pytest.mark.parametrize("blocks", [1, 2, 30])
def test_every_block_gets_a_cut_with_no_grades_and_no_time(method, blocks):
    model = random_mine(0, (6, 5, 1), fill=blocks / 30)
    model.grade[::2] = np.nan
    labels = method(problem_of(model), Search(), Budget.of(0))
    assert len(labels) == blocks
    assert labels.min() == 0


def test_uniformity_of_a_worked_example():
    model = replace(
        random_mine(0, (8, 1, 1), fill=1),
        rock=np.array(list("aaabbbab")),
        given_destination=np.array([0, 0, 1, 1, 1, 1, 0, 0]),
        grades={"cu": np.array([1, 1, 3, 3, 2, np.nan, 9, 9]), "as": np.zeros(8)},
    )
    cuts, remnant = np.array([0, 0, 0, 0, 1, 1, 2, -1]), np.arange(8) == 6
    assert uniformity(model, cuts, remnant) == {
        "rock_unity": (3 / 4 + 1) / 2,
        "destination_purity": (1 / 2 + 1) / 2,
        "grade_cv": {"cu": (1 / 2 + 0) / 2, "as": None},
    }
    assert uniformity(model, cuts, np.ones(8, dtype=bool))["rock_unity"] is None
