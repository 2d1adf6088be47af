import numpy as np
import pytest

from cpcuts.base.budget import Budget
from cpcuts.errors import InfeasibleError
from cpcuts.mine.cones import cone_sums, transitive_reduction
from cpcuts.scheduling.checker import check_plan
from cpcuts.scheduling.formulation import Formulation, Reductions
from cpcuts.scheduling.lp_relaxation import relax
from cpcuts.scheduling.options import ScheduleOptions
from cpcuts.scheduling.search import ScheduleSearch
from cpcuts.scheduling.units import Units
from tiny_pits import CUTS, brute_force, solve_model, tiny_problem


def mill(**terms):
    return {"destinations": {"mill": terms}}


EACH_KIND = {
    "most mined": {"mining": {"max": 62}},
    "least mined": {"mining": {"min": 30}},
    "most processed": mill(tonnes={"max": 25}),
    "least processed": {"destinations": {"leach": {"tonnes": {"min": 15}}}},
    "pre-stripping": mill(tonnes={"max": [0, 100]}),
    "dump capacity": {"destinations": {"dump": {"total": {"max": 10}}}},
    "least dumped": {"destinations": {"dump": {"total": {"min": [0, 60]}}}},
    "most grade": mill(grades={"s": {"max": 4}}),
    "least grade": mill(grades={"cu": {"min": 1.2}}),
    "rock types": mill(accepts=["oxide"]),
}


def random_limits(seed):
    rng = np.random.default_rng(seed)
    limits = {
        "mining": {"min": int(rng.choice([0, 0, 15])), "max": rng.integers(22, 75, 2).tolist()},
        "destinations": {
            "mill": {
                "tonnes": {"max": [int(rng.choice([0, 25])), int(rng.integers(20, 60))]},
                "grades": {"s": {"max": rng.uniform(3.5, 7, 2).tolist()}},
            },
            "leach": {"accepts": ["oxide"], "tonnes": {"max": 25}},
            "dump": {"total": {"max": int(rng.integers(20, 100))}},
        },
    }
    reserves = {"mine_everything": seed % 3 == 1, "process_all_ore": seed % 4 == 2}
    return tiny_problem(seed, periods=3, **limits, **reserves)


def assert_checked(problem, answer, plan, **options):
    verdict = check_plan(problem, plan, CUTS, ScheduleOptions(**options))
    assert verdict.faults == ()
    assert verdict.npv == pytest.approx(answer.objective)


@pytest.mark.parametrize("processing", ["cut", "block"])
@pytest.mark.parametrize("seed", range(12))
def test_brute_force_and_both_solvers_agree_with_and_without_reductions(seed, processing):
    problem = random_limits(seed)
    optimum = brute_force(problem, processing)
    for solver, reduced in ("scip", True), ("cp-sat", True), ("cp-sat", False):
        answer, plan = solve_model(problem, solver, processing, reduced=reduced)
        assert answer.status == ("optimal" if plan else "infeasible")
        assert answer.objective == pytest.approx(optimum)
        if plan:
            assert_checked(problem, answer, plan, processing=processing)
    assert relax(Units.of(problem, CUTS, processing), Budget()).bound >= optimum - 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_fractions_agree_between_solvers_and_reductions_and_never_lose_value(seed):
    problem = random_limits(seed)
    answer, plan = solve_model(problem, fractions=2)
    assert answer.objective >= brute_force(problem) - 1e-6
    full = solve_model(problem, fractions=2, reduced=False)[0]
    assert full.objective == pytest.approx(answer.objective)
    if plan:
        assert_checked(problem, answer, plan, max_fractions=2)
        assert relax(Units.of(problem, CUTS, "cut"), Budget()).bound >= answer.objective - 1e-6
    if seed < 3:
        on_grid = solve_model(problem, "cp-sat", fractions=2)[0]
        assert on_grid.objective == pytest.approx(answer.objective, rel=1e-3)
        assert on_grid.bound >= answer.objective - 1e-6


@pytest.mark.parametrize("kind", EACH_KIND)
def test_each_kind_of_limit_binds_and_the_checker_sees_it_broken(kind):
    free, limited = tiny_problem(2), tiny_problem(2, **EACH_KIND[kind])
    (loose, loose_plan), (tight, plan) = solve_model(free), solve_model(limited)
    assert tight.objective == pytest.approx(brute_force(limited))
    assert -np.inf < tight.objective < loose.objective - 0.01
    assert_checked(limited, tight, plan)
    assert check_plan(limited, loose_plan, CUTS, ScheduleOptions()).faults


@pytest.mark.parametrize(
    ("reserve", "places"),
    [
        ("mine_everything", {name: {"accepts": ["oxide"]} for name in ("mill", "leach")}),
        ("process_all_ore", {}),
    ],
)
def test_reserves_bind(reserve, places):
    loose, loose_plan = solve_model(tiny_problem(2, destinations=places))
    problem = tiny_problem(2, destinations=places, **{reserve: True})
    tight, _ = solve_model(problem)
    assert tight.objective == pytest.approx(brute_force(problem))
    assert -np.inf < tight.objective < loose.objective - 0.01
    assert check_plan(problem, loose_plan, CUTS, ScheduleOptions()).faults


def test_each_further_fraction_gains_where_a_cut_outweighs_a_period():
    problem = tiny_problem(0, periods=4, mining={"max": 8})
    worth = []
    for fractions in 1, 2, 3:
        answer, plan = solve_model(problem, fractions=fractions)
        assert_checked(problem, answer, plan, max_fractions=fractions)
        worth.append(answer.objective)
    assert worth[0] == 0 < worth[1] < worth[2]
    assert check_plan(problem, plan, CUTS, ScheduleOptions(max_fractions=2)).faults


def test_processing_by_block_gains_and_is_no_plan_by_cut():
    problem = tiny_problem(2)
    by_block, plan = solve_model(problem, processing="block")
    assert by_block.objective > solve_model(problem)[0].objective
    assert "several destinations" in check_plan(problem, plan, CUTS, ScheduleOptions()).faults[0]


def test_the_checker_sees_broken_slopes_split_cuts_and_blocks_mined_twice():
    problem = tiny_problem(0)
    plan, options = solve_model(problem)[1], ScheduleOptions(processing="block")

    def faults(changed):
        return " ".join(check_plan(problem, changed, CUTS, options).faults)

    assert "slope" in faults(plan._replace(period=1 * (CUTS[plan.row] == 1)))
    assert "evenly" in faults(plan._replace(period=1 * (plan.row == 9)))
    assert "more than once" in faults(plan._replace(row=np.minimum(plan.row, 8)))
    assert "horizon" in faults(plan._replace(period=plan.period + 2))


def test_each_reduction_removes_something():
    closed = {"mill": {"tonnes": {"max": [0, 100]}}, "leach": {"accepts": ["oxide"]}}
    problem = tiny_problem(0, 3, mining={"max": 45}, destinations=closed, mine_everything=True)
    units = Units.of(problem, CUTS, "cut")
    reductions = Reductions.of(units, whole=True)
    assert not reductions.routes[:, 1, 0].any()
    assert not reductions.routes[np.isinf(units.values)].any()
    assert reductions.too_early[:, 0].tolist() == [False, False, False, True, True]
    assert reductions.overdue[:, 1].tolist() == [False, True, False, False, False]
    before, after = (
        Formulation(units, 1, r).program.size for r in (Reductions.none(units), reductions)
    )
    assert after.variables < before.variables
    assert after.constraints < before.constraints


@pytest.mark.parametrize("count", [30, 2100])
def test_cones_and_transitive_reduction_match_the_full_reachability(count):
    rng = np.random.default_rng(count)
    needs = np.tril(rng.random((count, count)) < 8 / count, -1)
    reach = needs.copy()
    implied = np.zeros_like(needs)
    for node in range(count):
        implied[node] = reach[needs[node]].any(axis=0)
        reach[node] |= implied[node]
    names, weights = rng.permutation(count), rng.random((count, 1))
    arcs = names[np.argwhere(needs)]
    kept = set(map(tuple, transitive_reduction(arcs, count)))
    assert kept == set(map(tuple, names[np.argwhere(needs & ~implied)]))
    assert cone_sums(arcs, weights)[names] == pytest.approx(reach @ weights[names])


def test_cuts_that_need_each_other_are_mined_together():
    problem, cyclic = (
        tiny_problem(0, mining={"max": 70}),
        np.array([0, 0, 1, 1, 2, 2, 1, 0, 3, 3]),
    )
    for fractions in 1, 2:
        _, plan = solve_model(problem, fractions=fractions, cuts=cyclic)
        assert len(plan.row)
        assert (
            check_plan(problem, plan, cyclic, ScheduleOptions(max_fractions=fractions)).faults == ()
        )


@pytest.mark.parametrize(
    ("limits", "named"),
    [
        (
            {
                "mining": {"max": [100, 30]},
                **mill(tonnes={"min": [0, 35]}, grades={"s": {"max": 9}}),
            },
            "the most tonnes mined in period 2; the least tonnes to mill in period 2.",
        ),
        (
            {"mining": {"max": 40}, "mine_everything": True},
            "the most tonnes mined in periods 1 to 2; mining everything.",
        ),
    ],
)
def test_an_infeasible_problem_names_the_limits_and_periods_in_conflict(limits, named):
    units = Units.of(tiny_problem(0, **limits), CUTS, "cut")
    with pytest.raises(InfeasibleError, match=f"all of: {named}"):
        ScheduleSearch(units, ScheduleOptions()).run(Budget())
