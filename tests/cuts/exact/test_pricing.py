from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from brute_force import Bench, all_partitions, random_case
from cpcuts.base.budget import Budget
from cpcuts.base.progress import ignore
from cpcuts.cuts.engine import Engine
from cpcuts.cuts.exact.benders import BendersDecomposition
from cpcuts.cuts.exact.column_generation import ColumnGeneration
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.master import Duals, solve_master
from cpcuts.cuts.exact.pricing import all_cuts, best_cuts, can_price, coverable
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.anneal import move_scale
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.methods import solve_problem
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search, Settings
from cpcuts.cuts.similarity import OBJECTIVES
from mines import problem_of, random_mine


def every_cut(graph, duals, threshold=-np.inf):
    anchors = np.arange(len(duals))
    return all_cuts(graph, duals, anchors, np.full(len(duals), threshold), 10**5, 10**9, Budget())


def case_with_cuts(seed, **changes):
    model, settings = random_case(seed)
    settings = replace(settings, **changes)
    partitions = all_partitions(model, settings)
    return (
        (model, settings, partitions) if any(partitions) else case_with_cuts(seed + 1000, **changes)
    )


def labels_of(partition, problem):
    cut_of_row = {row: number for number, cut in enumerate(partition) for row in cut}
    return np.array([cut_of_row.get(row, -1) for row in problem.rows])


@pytest.mark.parametrize("seed", range(100, 130))
def test_pricing_finds_exactly_the_cuts_that_brute_force_does(seed):
    model, settings = random_case(seed)
    problem, bench = Problem.of_bench(model, 0, settings), Bench(model, settings)
    graph = build_graph(problem)
    duals = move_scale(graph) * np.random.default_rng(seed).uniform(-0.5, 2.5, len(problem))
    dual_of = dict(zip(problem.rows.tolist(), duals, strict=True))
    scores = {cut: bench.score(cut) for cut in bench.valid_cuts()}
    reduced_costs = {cut: scores[cut] - sum(dual_of[row] for row in cut) for cut in scores}
    threshold = float(np.median([*reduced_costs.values(), 0])) + 1e-6

    listed = every_cut(graph, duals, threshold)
    cuts = [frozenset(problem.rows[blocks[blocks >= 0]].tolist()) for blocks in listed.blocks]
    assert len(cuts) == len(set(cuts))
    expected = {cut: scores[cut] for cut in scores if reduced_costs[cut] > threshold}
    assert dict(zip(cuts, listed.scores, strict=True)) == pytest.approx(expected)

    best = best_cuts(graph, duals, threshold, 10**6, 3, Budget(threads=2))
    assert best.thresholds.max() == pytest.approx(max([threshold, *reduced_costs.values()]))
    assert set(problem.rows[coverable(problem, Budget())]) == set().union(*scores)


@pytest.mark.parametrize("seed", range(130, 160))
def test_every_round_gives_a_valid_bound_even_from_the_worst_start(seed):
    model, settings, partitions = case_with_cuts(seed)
    problem = Problem.of_bench(model, 0, settings)
    graph, optimum = build_graph(problem), max(partitions.values())
    worst = BenchLayout.of(graph, labels_of(min(partitions, key=partitions.get), problem))
    generation = ColumnGeneration(graph, worst, Columns.of(graph, worst.labels), move_scale(graph))
    for _ in range(6):
        generation.repair_duals(10**5, Budget())
        generation.advance(Budget())
        assert generation.bound >= optimum - 1e-6


@pytest.mark.parametrize("seed", range(160, 190))
def test_choosing_destinations_first_never_cuts_off_the_optimum(seed):
    model, settings, partitions = case_with_cuts(seed, objective=OBJECTIVES["value"])
    problem = Problem.of_bench(model, 0, settings)
    remnants = len(model) - sum(map(len, next(iter(partitions))))
    destinations = BendersDecomposition(problem, build_graph(problem), remnants)
    for _ in range(3):
        destinations.solve_master(1.0, Budget())
        destinations.solve_subproblems(Budget())
        assert destinations.bound >= max(partitions.values()) - 1e-6


@pytest.mark.parametrize(
    ("remnants", "counts"), [(0, {}), (2, {}), (0, {"min_cuts": 6}), (1, {"max_cuts": 4})]
)
def test_the_interior_point_master_agrees_with_highs(remnants, counts):
    problem = problem_of(random_mine(3, (6, 4, 1), 1.0), min_size=3, max_size=6, **counts)
    graph, blocks = build_graph(problem), len(problem)
    columns, limits = every_cut(graph, np.zeros(blocks)), graph.limits
    is_cut = np.arange(len(columns) + blocks) < len(columns)
    relaxed = linprog(
        -np.append(columns.scores, np.zeros(blocks)),
        A_ub=[~is_cut, is_cut, -1 * is_cut],
        b_ub=[remnants, limits.max_cuts, -limits.min_cuts],
        A_eq=np.hstack([columns.incidence(blocks).toarray(), np.eye(blocks)]),
        b_eq=np.ones(blocks),
    )
    centre, box = Duals(np.zeros(blocks)), np.full(blocks, 1e4)
    duals, _, _ = solve_master(columns, limits, remnants, centre, box, 1e-6, Budget())
    assert duals.objective(limits, remnants) == pytest.approx(-relaxed.fun, rel=1e-6)
    assert columns.reduced_costs(duals.blocks).max() <= duals.cut_count + 1e-4


def test_cuts_too_large_for_one_word_are_not_priced():
    mine = random_mine(0, (20, 20, 1), 1.0)
    assert can_price(build_graph(problem_of(mine, max_size=25)))
    assert not can_price(build_graph(problem_of(mine, max_size=30)))


@pytest.mark.parametrize("seed", [35, 36, 69])
def test_the_bound_allows_for_the_remnants_that_more_cuts_will_force(seed):
    """These benches can be cut whole, but four cuts leave a block over, whose cost is spared."""
    box = random_mine(seed, (4, 4, 1), 0.8)
    barren = replace(box, values=np.full((len(box), 2), -1.0))
    options = {"min_size": 3, "objective": "value"}
    whole = solve_problem(problem_of(barren, **options), Search(), Budget())
    engine = Engine(problem_of(barren, min_cuts=4, **options), Search(), Budget(), ignore)
    engine.best.layout = BenchLayout.of(engine.graph, whole.labels)
    partitions = all_partitions(barren, Settings.from_options(options | {"min_cuts": 4}))
    assert engine.bound >= max(partitions.values()) > whole.objective


@pytest.mark.parametrize("diameter", [2.5, 6.3])
def test_pruning_loses_no_cut_among_few_candidates_or_nearly_a_word_of_them(diameter):
    mine = random_mine(3, (13, 13, 1), 1.0)
    graph = build_graph(problem_of(mine, min_size=3, max_size=6, diameter=diameter))
    assert can_price(graph)
    duals = move_scale(graph) * np.random.default_rng(3).uniform(0, 2, len(mine))
    reduced_costs = np.sort(every_cut(graph, duals).reduced_costs(duals))
    pruned = every_cut(graph, duals, reduced_costs[-201:-199].mean())
    assert np.sort(pruned.reduced_costs(duals)) == pytest.approx(reduced_costs[-200:])


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_the_list_and_its_limit_do_not_depend_on_the_threads(threads):
    graph = build_graph(problem_of(random_mine(2, (6, 6, 1)), min_size=3, max_size=6))
    duals = np.zeros(len(graph.key))
    expected = every_cut(graph, duals)
    question = graph, duals, np.arange(len(duals)), duals - np.inf
    listed = all_cuts(*question, len(expected), 10**9, Budget(threads=threads))
    assert (listed.blocks == expected.blocks).all()
    assert all_cuts(*question, len(expected) - 1, 10**9, Budget(threads=threads)) is None
    assert all_cuts(*question, len(expected), len(expected) - 1, Budget(threads=threads)) is None
