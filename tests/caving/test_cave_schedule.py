import dataclasses

import numpy as np
import pytest

from caves import best_npv, columns_at, loose, row_of, searching
from cpcuts.base.budget import Budget
from cpcuts.caving.branching import Branching
from cpcuts.caving.checker import check_schedule
from cpcuts.caving.formulation import binary_count, formulate
from cpcuts.caving.options import CaveSettings
from cpcuts.caving.planner import plan_cave
from cpcuts.caving.problem import CaveProblem
from cpcuts.caving.search import BranchAndBound
from cpcuts.caving.synthetic import synthetic_cave
from cpcuts.errors import InfeasibleError, InputError, NoSolutionError


def test_one_column_follows_the_rate_curve_as_worked_by_hand():
    settings = loose(periods=6, ramp_up=0.4, ramp_down=0.85, ramp_floor=0.5)
    drawn = plan_cave(row_of([1], tonnes=400, rate=100), settings).drawn[0]
    # 50 at 0% drawn, 65.625 at 12.5% and 86.133 at 28.9%. Then the steady 100, up to 75.4%.
    # The fifth ends on the ramp-down: x = 50 + 50 * (98.242 - x) / 60. The sixth takes the rest.
    assert drawn == pytest.approx([50, 65.625, 86.1328, 100, 71.9283, 26.3139], abs=1e-3)


# Each case: the rule, a cave, its limits without the rule, and what puts the rule in force.
BINDING = [
    ("greatest capacity", row_of([1, 1]), {}, {"max_capacity": 70}),
    ("least capacity", row_of([1, 1]), {}, {"min_capacity": 40}),
    ("least head grade", row_of([1, 2], tonnes=[150, 100]), {}, {"min_grade": 1.6}),
    ("greatest head grade", row_of([1, 2]), {}, {"max_grade": 1.4}),
    ("least draw rate", row_of([1], tonnes=110), {}, {"min_draw_rate": 30}),
    ("greatest draw rate", row_of([1]), {}, {"max_draw_rate": 40}),
    ("ramp-up", row_of([1]), {}, {"ramp_up": 0.4}),
    ("ramp-down", row_of([1]), {}, {"ramp_down": 0.85}),
    ("active life", row_of([1], tonnes=150), {}, {"max_life": 2}),
    ("least drawn", row_of([0.1, 2]), {"cost": 50}, {"min_drawn": 0.6}),
    ("active clusters", row_of([1, 1]), {}, {"max_active": 1}),
    ("fewest new clusters", row_of([1, 1, 1]), {"periods": 2}, {"min_new": 1}),
    (
        "most new clusters",
        row_of([1] * 4, tonnes=50),
        {"periods": 2, "max_active": 2},
        {"max_new": 1},
    ),
    ("precedence", row_of([1, 2]), {"max_active": 1, "advance": 90}, {"advance": 0}),
]


@pytest.mark.parametrize(("rule", "columns", "base", "limit"), BINDING, ids=[c[0] for c in BINDING])
def test_each_constraint_binds(rule, columns, base, limit):
    settings = loose(**base | limit)
    free, bound = plan_cave(columns, loose(**base)), plan_cave(columns, settings)
    assert bound.schedule.status == "optimal"
    assert bound.npv == pytest.approx(best_npv(columns, bound.clusters.final, settings))
    assert bound.npv < free.npv - 1
    broken = check_schedule(columns, free.clusters.final, free.drawn, settings)
    assert [violation.rule for violation in broken] == [rule]


def test_continuous_draw_binds():
    # The lean column must open first. It would best rest while the rich one fills the mill.
    columns, settings = row_of([1, 5], tonnes=[60, 90]), loose(max_capacity=50, min_draw_rate=10)
    resting = np.array([[10.0, 0, 50], [40, 50, 0]])
    broken = check_schedule(columns, np.arange(2), resting, settings)
    assert [violation.rule for violation in broken] == ["continuous draw"]
    result = plan_cave(columns, settings)
    assert result.npv == pytest.approx(best_npv(columns, np.arange(2), settings))
    assert result.npv < 100 * (210 / 1.25 + 250 / 1.25**2 + 50 / 1.25**3) - 1


def test_the_slowest_and_the_lightest_column_set_their_clusters_pace():
    columns = columns_at([(0, 0), (10, 0)], tonnes=[100, 200], rate=[50, 80])
    settings = loose(max_clusters=(1, 1, 1), max_columns=(2, 2, 2), min_draw_rate=25)
    assert plan_cave(columns, settings).drawn.tolist() == [
        pytest.approx([40, 35, 25]),
        pytest.approx([80, 70, 50]),
    ]


@pytest.mark.parametrize(
    ("drawn", "rule"),
    [
        ([[50, 50, 10], [50, 50, 10]], "reserves"),
        ([[50, 50, 0], [50, 40, 0]], "even draw"),
        ([[50, -1, 0], [50, -1, 0]], "draw"),
        ([[50, np.nan, 0], [50, np.nan, 0]], "draw"),
        ([[50, 0], [50, 0]], "draw"),
    ],
)
def test_the_checker_refuses_what_no_cluster_could_give(drawn, rule):
    broken = check_schedule(row_of([1, 1]), np.zeros(2, int), np.array(drawn, float), loose())
    assert [violation.rule for violation in broken] == [rule]


def test_a_result_cannot_be_built_on_a_broken_schedule():
    result = plan_cave(row_of([1]), loose())
    for change, fault in [
        ({"npv": 1.0}, "NPV"),
        ({"shares": np.ones((1, 3))}, "column 0, period 2"),
    ]:
        with pytest.raises(RuntimeError, match=fault):
            dataclasses.replace(result, schedule=dataclasses.replace(result.schedule, **change))


def random_cave(seed):
    random = np.random.default_rng(seed)
    columns = columns_at(
        [(x, y) for y in (0, 10, 20) for x in (0, 10)],
        tonnes=random.uniform(90, 110, 6),
        grade=random.uniform(0.2, 2, 3).repeat(2) + random.uniform(0, 0.2, 6),
        rate=random.uniform(45, 70, 6),
    )
    settings = loose(
        max_clusters=(1, 2, 3),
        max_columns=(6, 4, 2),
        advance=random.choice([0, 180, 20]).item(),
        min_capacity=random.choice([0, 60, 120]).item(),
        max_capacity=random.uniform(130, 220),
        min_grade=random.uniform(0, 1),
        max_grade=random.uniform(1.2, 2),
        min_draw_rate=random.uniform(5, 17),
        ramp_up=0.4,
        ramp_down=0.85,
        min_drawn=random.choice([0, 0.4]).item(),
        max_life=int(random.integers(2, 4)),
        max_active=int(random.integers(2, 4)),
        max_new=int(random.integers(1, 3)),
        cost=60,
    )
    return columns, settings


@pytest.mark.parametrize("seed", range(12))
def test_tiny_caves_match_brute_force_whether_scip_or_branching_does_the_work(seed):
    columns, settings = random_cave(seed)
    best = best_npv(columns, np.arange(6) // 2, settings)
    for small in (150, 1):
        parameters = searching(small_node=small)
        if best is None:
            with pytest.raises(InfeasibleError):
                plan_cave(columns, settings, parameters=parameters)
            continue
        result = plan_cave(columns, settings, parameters=parameters)
        assert result.schedule.status == "optimal"
        assert (result.npv, result.bound) == pytest.approx((best, best), rel=1e-5, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_branching_never_loses_the_best_schedule(seed):
    columns, settings = random_cave(seed)
    best = best_npv(columns, np.arange(6) // 2, settings)
    tree = Branching(CaveProblem.of(columns, np.arange(6) // 2, settings))
    nodes = [tree.relax(tree.root(), Budget())]
    while any(node.free_openings for node in nodes):
        assert best is None or max(node.bound for node in nodes) >= best - 1e-6
        nodes = [
            tree.relax(child, Budget())
            for node in nodes
            for child in (tree.branch(node) if node.free_openings else [node])
        ]
    assert best is None or max(node.bound for node in nodes) >= best - 1e-6


MIDDLING = {
    "max_clusters": (3, 8, 24),
    "max_columns": (200, 80, 25),
    "periods": 12,
    "min_capacity": 6e6,
    "max_capacity": 14e6,
    "max_active": 10,
    "max_new": 4,
}


def test_a_cave_too_large_to_prove_stops_at_its_gap_and_repeats():
    settings = CaveSettings.from_options(MIDDLING | {"gap": 0.08})
    first, second = (plan_cave(synthetic_cave(count=500), settings) for _ in range(2))
    assert first.schedule.status == "feasible"
    assert 0 < first.gap <= 0.08
    assert np.array_equal(first.drawn, second.drawn)


def test_the_neighbourhood_search_improves_a_poor_schedule():
    problem = CaveProblem.of(row_of([1, 1]), np.arange(2), loose())
    finder = BranchAndBound(problem, loose().search, Budget())
    finder.complete(np.array([2, 2]))
    assert finder.npv == pytest.approx(10_000 / 1.25**3)
    finder.improve()
    assert finder.npv == pytest.approx(10_000 / 1.25 + 10_000 / 1.25**2)


def test_a_stop_keeps_the_best_schedule_and_a_valid_bound():
    columns, settings = random_cave(1)
    problem, budget = CaveProblem.of(columns, np.arange(6) // 2, settings), Budget()

    def stop_at_first_schedule(progress):
        if progress.objective is not None:
            budget.stop.set()

    found = BranchAndBound(problem, settings.search, budget).run(stop_at_first_schedule)
    assert found.status == "feasible"
    assert found.npv - 1e-6 <= best_npv(columns, np.arange(6) // 2, settings) <= found.bound
    with pytest.raises(NoSolutionError, match="--time-limit"):
        BranchAndBound(problem, settings.search, budget).run()


def test_a_cave_that_does_not_pay_is_left_alone():
    result = plan_cave(row_of([1, 1]), loose(cost=500))
    assert (result.schedule.status, result.npv, result.gap) == ("optimal", 0, 0)


@pytest.mark.parametrize("clusters", [1, 7])
def test_the_count_of_binaries_is_the_programs_own(clusters):
    problem = CaveProblem.of(row_of([1] * clusters), np.arange(clusters), loose(periods=5))
    assert formulate(problem)[0].size.binaries == binary_count(clusters, 5)


@pytest.mark.parametrize(
    ("limits", "error", "message"),
    [
        ({"min_capacity": 70}, InfeasibleError, "need 210 t, .* at most 200 t"),
        ({"min_capacity": 60, "ramp_up": 0.4}, InfeasibleError, "first period, .* at most 50 t"),
        ({"min_capacity": 9, "min_grade": 3}, InfeasibleError, "from 1% to 2%"),
        ({"min_new": 1}, InfeasibleError, "too few"),
        (
            {"min_capacity": 60, "min_grade": 1.9},
            InfeasibleError,
            "hold: --min-capacity 60 in period 1; --min-grade 1.9 in period 1",
        ),
        ({"min_draw_rate": 30, "ramp_up": 0.4}, InputError, "Lower --min-draw-rate to 25,"),
        ({"min_drawn": 0.9, "max_life": 1}, InputError, "Lower it to 0.5,"),
    ],
)
def test_a_limit_that_cannot_be_met_is_named(limits, error, message):
    with pytest.raises(error, match=message):
        plan_cave(row_of([1, 2]), loose(**limits))
