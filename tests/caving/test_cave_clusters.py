import numpy as np
import pytest

from caves import columns_at
from cpcuts.base.budget import Budget
from cpcuts.caving.checker import check_clusters
from cpcuts.caving.clustering import cluster_columns
from cpcuts.caving.options import Clustering
from cpcuts.caving.synthetic import synthetic_cave
from cpcuts.errors import InfeasibleError, InputError, NoSolutionError


def lattice(width, length):
    return np.array([(10.0 * x, 10.0 * y) for y in range(length) for x in range(width)])


def is_one_piece(positions, radius):
    near = np.linalg.norm(positions[:, None] - positions, axis=2) <= radius
    reached = near[0]
    for _ in positions:
        reached = near[reached].any(axis=0)
    return reached.all()


def assert_sound(columns, rules):
    stages = cluster_columns(columns, rules, Budget()).stages
    for stage, labels in enumerate(stages):
        assert set(labels) == set(range(labels.max() + 1))
        assert labels.max() < rules.max_clusters[stage]
        for members in (labels == label for label in set(labels)):
            assert members.sum() <= rules.max_columns[stage]
            assert is_one_piece(columns.positions[members], rules.radius)
            assert stage == 0 or len(set(stages[stage - 1][members])) == 1
    assert check_clusters(columns, stages, rules) == []
    return stages


def test_the_synthetic_cave_has_the_published_size_and_is_seeded():
    cave = synthetic_cave()
    assert (len(cave), cave.synthetic) == (2487, True)
    assert cave.tonnes.sum() == pytest.approx(803.91e6)
    assert np.average(cave.grade, weights=cave.tonnes) == pytest.approx(0.36, abs=1e-4)
    assert np.array_equal(cave.grade, synthetic_cave().grade)
    assert not np.array_equal(cave.grade, synthetic_cave(1).grade)


@pytest.mark.parametrize(("seed", "advance"), [(0, 0), (1, 90), (2, 215)])
def test_the_published_limits_are_met(seed, advance):
    assert_sound(synthetic_cave(seed), Clustering(advance=advance))


@pytest.mark.parametrize("seed", range(25))
def test_clusters_are_connected_nested_and_within_tight_limits_on_any_layout(seed):
    random = np.random.default_rng(seed)
    positions = lattice(*random.integers(6, 16, 2))
    positions += random.uniform(-2, 2, positions.shape)
    positions = positions[random.random(len(positions)) > 0.08]
    count = len(positions)
    columns = columns_at(positions, grade=random.random(count), rate=random.uniform(30, 99, count))
    smallest = int(random.integers(4, 10))
    sizes = (7 * smallest + 1, 3 * smallest + 2, smallest)
    counts = tuple(int(1.1 * count / size) + 2 for size in sizes)
    assert_sound(columns, Clustering(random.uniform(0, 360), 19.0, counts, sizes))


def test_limits_with_no_slack_at_all_are_met():
    assert_sound(columns_at(lattice(12, 12)), Clustering(0, 15, (2, 6, 18), (72, 24, 8)))


def test_each_stage_follows_its_own_index():
    positions = lattice(8, 4)
    x, y = positions.T
    columns = columns_at(positions, rate=np.where(x < 25, 40, 90), grade=(x > 5) + (x > 55) / 2)
    stages = assert_sound(columns, Clustering(0, 10, (2, 4, 8), (16, 16, 16)))
    for labels, traits in zip(stages, (y > 15, columns.draw_rate, columns.grade), strict=True):
        assert all(len(set(traits[labels == label])) == 1 for label in set(labels))


def test_separate_panels_and_a_lone_column_keep_their_own_clusters():
    positions = np.vstack([lattice(4, 4), lattice(3, 3) + 500, [(-300, 0)]])
    assert_sound(columns_at(positions), Clustering(0, 15, (3, 4, 7), (16, 9, 5)))


def test_a_count_that_cannot_hold_the_columns_is_refused_with_the_count_that_could():
    with pytest.raises(InfeasibleError, match=r"Stage 3 \(grade\) allows 99 .* at least 100"):
        cluster_columns(synthetic_cave(), Clustering(max_clusters=(10, 40, 99)), Budget())


def test_a_radius_that_is_too_small_or_too_large_is_named():
    with pytest.raises(InfeasibleError, match="--radius 10 they lie in 2,487 separate groups"):
        cluster_columns(synthetic_cave(), Clustering(radius=10), Budget())
    with pytest.raises(InputError, match="--radius 500 gives"):
        cluster_columns(synthetic_cave(), Clustering(radius=500), Budget())


def test_a_shape_that_defeats_the_limits_is_reported_and_not_bent():
    star = columns_at([(0, 0), (10, 0), (-10, 0), (0, 10)])
    with pytest.raises(NoSolutionError, match=r"Stage 3 \(grade\) found no 2 connected clusters"):
        cluster_columns(star, Clustering(0, 10, (1, 1, 2), (4, 4, 2)), Budget())


@pytest.mark.parametrize(
    ("last_two", "rule"),
    [
        ([[0, 0, 1, 1], [0, 1, 2, 3]], "cluster count"),
        ([[0, 0, 0, 0], [0, 0, 0, 1]], "cluster size"),
        ([[0, 0, 1, 1], [0, 1, 1, 2]], "nesting"),
        ([[0, 0, 0, 0], [0, 1, 0, 2]], "connected"),
    ],
)
def test_the_checker_finds_each_fault(last_two, rule):
    stages, rules = np.array([[0] * 4, *last_two]), Clustering(0, 10, (1, 2, 3), (4, 4, 2))
    assert [v.rule for v in check_clusters(columns_at(lattice(4, 1)), stages, rules)] == [rule]
