"""The bounds of cut-and-price and of the smoothed master, against every partition."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from brute_force import all_partitions, labels_of, random_case
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact import column_generation
from cpcuts.cuts.exact.column_generation import (
    ColumnGeneration,
    SmoothedColumnGeneration,
    best_partners_certificate,
)
from cpcuts.cuts.exact.columns import Columns, SubsetRows
from cpcuts.cuts.exact.cut_and_price import CutAndPrice
from cpcuts.cuts.exact.parameters import CutAndPriceParameters, SmoothingParameters
from cpcuts.cuts.exact.pricing import all_cuts, raise_duals
from cpcuts.cuts.exact.reduced_cost_fixing import ReducedCostFixing
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.anneal import Annealer, move_scale
from cpcuts.cuts.layout import BenchLayout, Incumbent
from cpcuts.cuts.problem import Problem
from mines import problem_of, random_mine

IN_THIN_STRIPES = partial(
    SmoothedColumnGeneration, smoothing=SmoothingParameters(blocks_per_stripe=1)
)


def every_cut(graph):
    blocks = len(graph.key)
    floors = np.full(blocks, -np.inf)
    return all_cuts(graph, np.zeros(blocks), np.arange(blocks), floors, 10**5, 10**9, Budget())


def from_the_worst_start(seed):
    """A graph with any rules, its worst layout and its optimum."""
    model, settings = random_case(seed)
    if not any(partitions := all_partitions(model, settings)):
        return from_the_worst_start(seed + 1000)
    problem = Problem.of_bench(model, 0, settings)
    graph, worst = build_graph(problem), min(partitions, key=partitions.get)
    return graph, BenchLayout.of(graph, labels_of(problem.rows, worst)), max(partitions.values())


def relaxed(graph, layout, kind=ColumnGeneration, rounds=60):
    generation = kind(graph, layout, Columns.of(graph, layout.labels), move_scale(graph))
    for _ in range(rounds):
        if not generation.converged(1e-3):
            generation.advance(Budget())
    return generation


def test_three_cuts_at_half_each_violate_a_subset_row_and_are_each_charged():
    cuts = Columns(np.array([[0, 1, 3], [1, 2, 4], [0, 2, 5], [3, 4, 5]]), np.zeros(4))
    found = SubsetRows().with_violated(cuts, np.array([0.5, 0.5, 0.5, 0]), blocks=6, least=0.03)
    assert found.blocks.tolist() == [[0, 1, 2]]
    assert SubsetRows(found.blocks, np.array([7.0])).charges(cuts, 6).tolist() == [7, 7, 7, 0]
    assert not len(SubsetRows().with_violated(cuts, np.array([1.0, 0, 0, 0]), blocks=6, least=0.03))


@pytest.mark.parametrize("seed", range(200, 225))
def test_every_round_of_cut_and_price_gives_a_valid_bound_under_any_rules(seed):
    graph, worst, optimum = from_the_worst_start(seed)
    method = CutAndPrice(relaxed(graph, worst))
    for _ in range(3 * (method.bound > worst.objective + 1e-6)):
        method.advance(worst, Budget())
        assert method.bound >= optimum - 1e-6


@pytest.mark.parametrize("branches_at_once", [False, True])
def test_subset_rows_close_much_of_the_gap_and_lose_no_optimum(branches_at_once):
    parameters = CutAndPriceParameters(stalled_gap=np.inf if branches_at_once else -np.inf)
    before = after = 0.0
    for seed in range(4):
        mine = random_mine(seed, (7, 5, 1), 1.0)
        graph = build_graph(problem_of(mine, min_size=3, max_size=6, grade_weight=0))
        cuts, scale = every_cut(graph), move_scale(graph)
        once = LinearConstraint(cuts.incidence(len(scale)), 1, 1)
        optimum = -milp(
            -cuts.scores, integrality=1, constraints=once, options={"mip_rel_gap": 0}
        ).fun
        start = Annealer(graph, scale, np.random.default_rng(seed)).from_seeds(9, 40, Budget())
        assert not start.remnants
        generation = relaxed(graph, start)
        method = CutAndPrice(generation, parameters)
        for _ in range(5):
            method.advance(start, Budget())
            assert method.bound >= optimum * (1 - 1e-9)
        before, after = before + generation.bound - optimum, after + method.bound - optimum
        best = Incumbent(graph, start)
        fixing = ReducedCostFixing(best.graph, method.root.certificate)
        assert fixing.close_gap(best, 10**5, 30.0, Budget()) == best.layout.objective
        assert best.layout.objective == pytest.approx(optimum)
    assert after < 0.7 * before


@pytest.mark.parametrize("seed", range(225, 255))
def test_repair_leaves_no_improving_column_and_lowers_no_dual(seed):
    graph, *_ = from_the_worst_start(seed)
    given = move_scale(graph) * np.random.default_rng(seed).uniform(-1, 2, len(graph.key))
    duals = given.copy()
    assert raise_duals(graph, duals, np.arange(len(duals)), 10**9, 3, Budget()).finished.all()
    assert (duals >= given).all()
    assert every_cut(graph).reduced_costs(duals).max() <= 1e-9 * np.abs(duals).sum()


@pytest.mark.parametrize("nodes", [0, 3, 10**5])
@pytest.mark.parametrize("seed", range(255, 270))
def test_the_smoothed_bound_is_valid_however_far_its_search_gets(seed, nodes):
    graph, worst, optimum = from_the_worst_start(seed)
    generation = relaxed(graph, worst, IN_THIN_STRIPES, rounds=seed % 3)
    generation.repair_duals(nodes, Budget(threads=2))
    assert generation.bound >= optimum - 1e-6


def test_a_stripe_that_is_not_searched_leaves_no_improving_column_in_the_next(monkeypatch):
    graph = build_graph(problem_of(random_mine(0, (40, 3, 1), 1.0), min_size=3, max_size=6))
    start = Annealer(graph, move_scale(graph), np.random.default_rng(0)).from_seeds(25, 9, Budget())

    def repair_all_but_the_first(graph, duals, anchors, nodes, keep, budget):
        return raise_duals(
            graph, duals, anchors, nodes, keep, budget if anchors[0] else Budget.of(0)
        )

    monkeypatch.setattr(column_generation, "raise_duals", repair_all_but_the_first)
    smoothed = relaxed(graph, start, IN_THIN_STRIPES, rounds=6)
    smoothed.duals.blocks[:12] = 0
    smoothed.repair_duals(10**5, Budget())
    assert smoothed.bound < best_partners_certificate(graph).bound(graph, 0)
    assert every_cut(graph).reduced_costs(smoothed.certificate.duals.blocks).max() < 1e-6


def test_the_smoothed_bound_is_nearly_the_exact_one():
    graph = build_graph(problem_of(random_mine(0, (30, 8, 1), 1.0), min_size=4, max_size=9))
    start = Annealer(graph, move_scale(graph), np.random.default_rng(0)).from_seeds(
        40, 500, Budget()
    )
    exact, smoothed = (
        relaxed(graph, start).bound,
        relaxed(graph, start, SmoothedColumnGeneration, rounds=8),
    )
    smoothed.repair_duals(10**5, Budget())
    assert (
        exact
        <= smoothed.bound
        <= exact + (best_partners_certificate(graph).bound(graph, 0) - exact) / 5
    )
