"""Bounds past the linear relaxation, and those of vast pieces, against every partition."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from brute_force import all_partitions, labels_of, random_case
from cpcuts.base.budget import Budget
from cpcuts.cuts.exact import soft_relaxation, tightening
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.pricing import all_cuts, lift
from cpcuts.cuts.exact.proof import prove
from cpcuts.cuts.exact.relaxation import Relaxation, plain_certificate
from cpcuts.cuts.exact.soft_relaxation import SoftRelaxation
from cpcuts.cuts.exact.tightening import Tightening
from cpcuts.cuts.exact.triples import Triples
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.anneal import Annealer, move_scale
from cpcuts.cuts.layout import BenchLayout, Incumbent
from cpcuts.cuts.problem import Problem
from mines import problem_of, random_mine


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


def relaxed(graph, layout, kind=Relaxation, rounds=60):
    relaxation = kind(graph, layout, Columns.of(graph, layout.labels), move_scale(graph))
    for _ in range(rounds):
        if not relaxation.converged(1e-3):
            relaxation.advance(Budget())
    return relaxation


def test_three_cuts_at_half_each_are_found_and_each_pays_the_fee():
    cuts = Columns(np.array([[0, 1, 3], [1, 2, 4], [0, 2, 5], [3, 4, 5]]), np.zeros(4))
    found = Triples().with_broken(cuts, np.array([0.5, 0.5, 0.5, 0]), blocks=6)
    assert found.blocks.tolist() == [[0, 1, 2]]
    assert Triples(found.blocks, np.array([7.0])).due(cuts, 6).tolist() == [7, 7, 7, 0]
    assert not len(Triples().with_broken(cuts, np.array([1.0, 0, 0, 0]), blocks=6))


@pytest.mark.parametrize("seed", range(200, 225))
def test_every_round_of_tightening_gives_a_valid_bound_under_any_rules(seed):
    graph, worst, optimum = from_the_worst_start(seed)
    tighter = Tightening(relaxed(graph, worst), move_scale(graph))
    for _ in range(3 * (tighter.bound > worst.objective + 1e-6)):
        tighter.advance(worst, Budget())
        assert tighter.bound >= optimum - 1e-6


@pytest.mark.parametrize("splits_at_once", [False, True])
def test_tightening_closes_much_of_the_gap_and_its_fees_lose_no_optimum(
    splits_at_once, monkeypatch
):
    monkeypatch.setattr(tightening, "_STALLED", np.inf if splits_at_once else -np.inf)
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
        relaxation = relaxed(graph, start)
        tighter = Tightening(relaxation, scale)
        for _ in range(5):
            tighter.advance(start, Budget())
            assert tighter.bound >= optimum * (1 - 1e-9)
        before, after = before + relaxation.bound - optimum, after + tighter.bound - optimum
        best = Incumbent(graph, start)
        assert prove(best, tighter.certificate, 10**5, 30.0, Budget()) == best.layout.objective
        assert best.layout.objective == pytest.approx(optimum)
    assert after < 0.7 * before


@pytest.mark.parametrize("seed", range(225, 255))
def test_lifting_leaves_no_cut_a_profit_and_lowers_no_price(seed):
    graph, *_ = from_the_worst_start(seed)
    given = move_scale(graph) * np.random.default_rng(seed).uniform(-1, 2, len(graph.key))
    prices = given.copy()
    assert lift(graph, prices, np.arange(len(prices)), 10**9, Budget()).finished.all()
    assert (prices >= given).all()
    assert every_cut(graph).profits(prices).max() <= 1e-9 * np.abs(prices).sum()


@pytest.mark.parametrize("nodes", [0, 3, 10**5])
@pytest.mark.parametrize("seed", range(255, 270))
def test_the_soft_bound_is_valid_however_far_its_search_gets(seed, nodes, monkeypatch):
    monkeypatch.setattr(soft_relaxation, "_BLOCKS_A_STRIPE", 1)
    graph, worst, optimum = from_the_worst_start(seed)
    relaxation = relaxed(graph, worst, SoftRelaxation, rounds=seed % 3)
    relaxation.certify(nodes, Budget(threads=2))
    assert relaxation.bound >= optimum - 1e-6


def test_a_stripe_that_is_not_searched_leaves_no_profit_in_the_next(monkeypatch):
    graph = build_graph(problem_of(random_mine(0, (40, 3, 1), 1.0), min_size=3, max_size=6))
    start = Annealer(graph, move_scale(graph), np.random.default_rng(0)).from_seeds(25, 9, Budget())

    def lift_but_the_first(graph, prices, anchors, nodes, budget):
        return lift(graph, prices, anchors, nodes, budget if anchors[0] else Budget.of(0))

    monkeypatch.setattr(soft_relaxation, "lift", lift_but_the_first)
    monkeypatch.setattr(soft_relaxation, "_BLOCKS_A_STRIPE", 1)
    soft = relaxed(graph, start, SoftRelaxation, rounds=6)
    soft.prices.blocks[:12] = 0
    soft.certify(10**5, Budget())
    assert soft.bound < plain_certificate(graph).bound(graph, 0)
    assert every_cut(graph).profits(soft.certificate.prices.blocks).max() < 1e-6


def test_the_soft_bound_is_nearly_the_exact_one():
    graph = build_graph(problem_of(random_mine(0, (30, 8, 1), 1.0), min_size=4, max_size=9))
    start = Annealer(graph, move_scale(graph), np.random.default_rng(0)).from_seeds(
        40, 500, Budget()
    )
    exact, soft = relaxed(graph, start).bound, relaxed(graph, start, SoftRelaxation, rounds=8)
    soft.certify(10**5, Budget())
    assert exact <= soft.bound <= exact + (plain_certificate(graph).bound(graph, 0) - exact) / 5
