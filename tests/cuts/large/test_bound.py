"""The clique-partitioning bound, against brute force and against another solver of its LP."""

from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse import dok_array

from brute_force import Bench, all_partitions, best_with_remnants, random_case, random_given
from cpcuts.api.given import with_tables
from cpcuts.base.budget import Budget
from cpcuts.base.progress import ignore
from cpcuts.cuts.engine import optimise
from cpcuts.cuts.exact.parameters import EngineParameters
from cpcuts.cuts.graph import best_pair_weights, build_graph
from cpcuts.cuts.large.bound import CliqueBound
from cpcuts.cuts.large.pairs import Stencil
from cpcuts.cuts.large.parameters import CliqueParameters
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search, Settings
from mines import problem_of, random_mine

SHAPES = ((3, 3), (4, 3), (2, 6))
WITHOUT_PRICING = EngineParameters(small_rounds=0, large_rounds=0, priced_cut_blocks=0)


def in_tiles_of(graph, blocks, **others):
    return CliqueParameters(tile_entries=blocks * Stencil(graph).length, **others)


@pytest.mark.parametrize("seed", range(30))
def test_it_holds_wherever_it_stops_in_any_tiles_and_for_any_remnants(seed):
    model, settings = random_case(seed, SHAPES)
    graph = build_graph(Problem.of_bench(model, 0, settings))
    optima = {left: best_with_remnants(model, settings, left) for left in (0, 1, 3, len(model))}
    for blocks, rounds, solved_for in [(99, 1, 0), (99, 3, 1), (99, 60, 0), (5, 30, 3), (1, 9, 0)]:
        bound = CliqueBound(graph, in_tiles_of(graph, blocks, rounds=rounds))
        bound.tighten(solved_for, 1, Budget())
        for left, optimum in optima.items():
            assert bound.allowing(left) >= optimum - 1e-9 * max(1, abs(optimum))


@pytest.mark.parametrize("seed", range(30))
def test_forced_on_the_engine_it_holds_under_a_users_similarity_and_links(seed):
    model, settings = random_case(seed, SHAPES)
    given = random_given(seed, model)
    scores = all_partitions(model, settings, given=given).values()
    problem = Problem.of_bench(model, 0, with_tables(model, settings, given.options(model)))
    solution = optimise(problem, Search(), Budget(), ignore, WITHOUT_PRICING)
    if not scores:
        assert solution.status == "infeasible"
        return
    assert solution.objective == pytest.approx(max(scores), rel=1e-9)
    assert solution.bound >= max(scores) - 1e-9 * abs(max(scores))


def lp_optimum(model, settings, remnants):
    """With every triangle written out. The last columns are how far each block is a remnant."""
    bench, rules = Bench(model, settings), settings.rules
    column = {frozenset(pair): place for place, pair in enumerate(sorted(bench.allowed))}
    rows = [({len(column) + block: 1 for block in bench.rows}, remnants)]
    for block in bench.rows:
        own = {place: 1 for pair, place in column.items() if block in pair}
        lacking = dict.fromkeys(own, -1) | {len(column) + block: 1 - rules.min_size}
        rows += [(own, rules.max_size - 1), (lacking, 1 - rules.min_size)]
    for triple in permutations(bench.rows, 3):
        side, other_side, base = (column.get(frozenset(pair)) for pair in combinations(triple, 2))
        if side is not None and other_side is not None and side < other_side:
            rows.append(({side: 1, other_side: 1} | ({} if base is None else {base: -1}), 1))
    matrix = dok_array((len(rows), len(column) + len(model)))
    for row, (entries, _) in enumerate(rows):
        matrix[row, [*entries]] = [*entries.values()]
    costs = [-bench.similarities[pair] for pair in sorted(bench.allowed)] + [0] * len(model)
    return -linprog(costs, matrix, [side for _, side in rows], bounds=(0, 1)).fun


@pytest.mark.parametrize(("seed", "min_size", "remnants"), [(0, 2, 0), (1, 7, 0), (1, 7, 2)])
def test_it_converges_to_the_optimum_of_the_whole_lp(seed, min_size, remnants):
    model = random_mine(seed, (7, 4, 1))
    settings = Settings.from_options({"min_size": min_size, "max_size": 9})
    graph = build_graph(Problem.of_bench(model, 0, settings))
    bound, optimum = CliqueBound(graph), lp_optimum(model, settings, remnants)
    assert bound.allowing(remnants) > 1.05 * optimum
    bound.tighten(remnants, 8, Budget())
    assert optimum * (1 - 1e-7) <= bound.allowing(remnants) <= optimum * 1.001


def test_seams_lose_little_and_threads_change_nothing():
    graph = build_graph(problem_of(random_mine(0, (40, 20, 1), 0.97), min_size=10, max_size=30))
    bounds = {}
    for blocks, threads in [(800, 1), (800, 3), (200, 1), (200, 3)]:
        bound = CliqueBound(graph, in_tiles_of(graph, blocks))
        bound.tighten(0, 0.5, Budget(threads=threads))
        assert bounds.setdefault(blocks, bound.allowing(0)) == bound.allowing(0)
    without_triangles = best_pair_weights(graph).sum() / 2
    assert 0 < bounds[200] - bounds[800] < (without_triangles - bounds[800]) / 5


def test_with_no_time_it_is_that_of_the_best_partners_and_can_be_tightened_later():
    graph = build_graph(problem_of(random_mine(0, (7, 4, 1)), max_size=9))
    bound, without_triangles = CliqueBound(graph), best_pair_weights(graph).sum() / 2
    bound.tighten(0, 1, Budget.of(0))
    assert bound.allowing(0) == pytest.approx(without_triangles)
    bound.tighten(0, 1, Budget())
    assert bound.allowing(0) < 0.95 * without_triangles


def test_a_limit_on_tonnes_counts_as_one_on_size():
    model = random_mine(0, (7, 4, 1))
    model, bounds = replace(model, tonnes=np.ones(len(model))), []
    for limit in ({"max_size": 9}, {"max_size": 20, "max_tonnes": 9}):
        bounds.append(CliqueBound(build_graph(problem_of(model, diameter=4, **limit))))
        bounds[-1].tighten(0, 8, Budget())
    assert bounds[1].allowing(0) == pytest.approx(bounds[0].allowing(0), rel=1e-3)
