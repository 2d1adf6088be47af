"""No bound lies below the optimum, and nothing else is called optimal, however work runs out."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest

from brute_force import Bench, all_partitions, labels_of, partition_of, random_case
from cpcuts.base.budget import Budget
from cpcuts.base.progress import ignore
from cpcuts.base.status import FalseBoundError
from cpcuts.cuts import engine
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.exact import direct
from cpcuts.cuts.exact.benders import BendersDecomposition
from cpcuts.cuts.exact.column_generation import ColumnGeneration, best_partners_certificate
from cpcuts.cuts.exact.columns import Columns
from cpcuts.cuts.exact.direct_remnants import fewest_remnants, remnant_count
from cpcuts.cuts.exact.master import Certificate
from cpcuts.cuts.exact.parameters import (
    ColumnGenerationParameters,
    DirectParameters,
    EngineParameters,
    PricingParameters,
)
from cpcuts.cuts.exact.pricing import coverable
from cpcuts.cuts.exact.reduced_cost_fixing import ReducedCostFixing
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.anneal import Annealer, move_scale
from cpcuts.cuts.layout import BenchLayout, Incumbent
from cpcuts.cuts.methods import solve_problem
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.settings import Search, Settings
from cpcuts.cuts.similarity import OBJECTIVES
from cpcuts.enumeration.k_best import KBestSearch
from mines import problem_of, random_mine

SEEDS = range(24)


class Case:
    """A small bench, its worst valid cuts, and the optimum by brute force."""

    def __init__(self, model, settings):
        self.problem = Problem.of_bench(model, 0, settings)
        self.graph, self.partitions = build_graph(self.problem), all_partitions(model, settings)
        self.optimum = max(self.partitions.values())
        self.floor = self.optimum - 1e-9 * max(abs(self.optimum), 1)
        worst = min(self.partitions, key=self.partitions.get)
        self.worst = BenchLayout.of(self.graph, labels_of(self.problem.rows, worst))

    def assert_honest(self, solution):
        assert solution.bound >= self.floor
        if solution.status == "optimal":
            assert self.partitions[partition_of(self.problem.rows, solution.labels)] >= self.floor


@cache
def case_of(seed, objective=None):
    model, settings = random_case(seed, ((3, 3), (4, 3), (2, 6)))
    if not all_partitions(model, settings):
        settings = replace(settings, rules=replace(settings.rules, min_cuts=0))
    return Case(model, replace(settings, objective=OBJECTIVES.get(objective, settings.objective)))


def search_finds_only(monkeypatch, labels):
    """Annealing solves a small bench outright, which would hide a false proof."""
    monkeypatch.setattr(engine, "coverable", lambda problem, *_: np.arange(len(problem)))
    monkeypatch.setattr("cpcuts.cuts.heuristics.local_search.place_remnants", lambda *_, **__: None)
    monkeypatch.setattr("cpcuts.cuts.heuristics.local_search.LocalSearch.break_ties", lambda *_: 0)

    def poor(annealer, *_):
        whole = len(annealer._graph.key) == len(labels)
        own = labels if whole else np.full(len(annealer._graph.key), -1)
        return BenchLayout.of(annealer._graph, own)

    monkeypatch.setattr(Annealer, "from_labels", poor)
    monkeypatch.setattr(Annealer, "from_seeds", poor)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_proof_that_runs_out_of_cuts_or_work_claims_only_what_it_has_shown(seed):
    case = case_of(seed)
    for most, work in [(1, 9), (8, 9), (40, 9), (9999, 0), (9999, 1e-9), (9999, 1e-5), (9999, 9)]:
        best = Incumbent(case.graph, case.worst)
        fixing = ReducedCostFixing(case.graph, best_partners_certificate(case.graph))
        assert fixing.close_gap(best, most, work, Budget()) >= case.floor
    assert best.layout.objective >= case.floor


def test_a_proof_that_is_stopped_claims_nothing():
    case = Case(random_mine(0, (4, 3, 1), 1.0), Settings())
    best, certificate = Incumbent(case.graph, case.worst), best_partners_certificate(case.graph)
    fixing = ReducedCostFixing(case.graph, certificate)
    assert fixing.close_gap(best, 9999, 9, Budget.of(0)) == certificate.bound(case.graph, 0)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_holds_after_every_round_of_column_generation(seed):
    shallow = ColumnGenerationParameters(first_nodes=2)
    case = case_of(seed)
    columns = Columns.of(case.graph, case.worst.labels)
    generation = ColumnGeneration(case.graph, case.worst, columns, move_scale(case.graph), shallow)
    for _ in range(6):
        for nodes in (1, 10_000):
            generation.repair_duals(nodes, Budget())
        generation.advance(Budget())
        assert generation.bound >= case.floor


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_on_value_holds_with_any_work(seed):
    case = case_of(seed, "value")
    for work in (1e-9, 1e-5, 1):
        model = BendersDecomposition(case.problem, case.graph, case.worst.remnants)
        model.solve_master(work, Budget())
        assert model.bound >= case.floor


@pytest.mark.parametrize("seed", SEEDS)
def test_the_least_remnants_are_never_overstated(seed):
    in_windows = DirectParameters(small_blocks=0)
    case = case_of(seed)
    start = None if case.problem.rules.min_cuts else np.full(len(case.problem), -1)
    for work in (1e-9, 1e-5, 1e-4):
        _, least = fewest_remnants(case.problem, Budget(), start, work, in_windows)
        assert least <= case.worst.remnants


def test_a_search_that_is_cut_short_sets_no_block_aside():
    one_node = PricingParameters(nodes_to_cover=1)
    assert len(coverable(problem_of(random_mine(0, fill=1.0)), Budget(), one_node)) == 16


@pytest.mark.parametrize("work", [1e-9, 3])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_engine_is_honest_where_its_search_fails(seed, work, monkeypatch):
    case = case_of(seed)
    search_finds_only(monkeypatch, case.worst.labels)
    parameters = EngineParameters(proof_work=work)
    solution = engine.optimise(case.problem, Search(), Budget(), ignore, parameters)
    case.assert_honest(solution)
    assert solution.status == "optimal" or work < 1


def test_a_closed_gap_is_no_proof_while_a_remnant_could_be_placed(monkeypatch):
    box = random_mine(0, (3, 2, 1), 1.0)
    problem = problem_of(replace(box, values=-np.ones((6, 2))), objective="value")
    labels = np.array([0, 0, 0, 0, 0, -1])
    search_finds_only(monkeypatch, labels)
    solution = engine.optimise(problem, Search(effort=0.1), Budget(), ignore)
    assert (solution.status, solution.objective, solution.bound) == ("feasible", -5, -5)
    monkeypatch.setattr(direct, "fewest_remnants", lambda *_, **__: (labels, 0))
    solution = direct.solve_direct(problem, Search(formulation="direct"), Budget(), labels)
    assert (solution.status, solution.objective, solution.bound) == ("feasible", -5, -5)


def test_a_false_bound_fails_as_a_bug(monkeypatch):
    model = random_mine(0, (4, 3, 1), 1.0)
    problem = problem_of(model)
    labels = solve_problem(problem, Search(), Budget()).labels
    monkeypatch.setattr(Certificate, "bound", lambda *_: 1.0)
    monkeypatch.setattr(direct, "solve_on_cp_sat", lambda *_, **__: (None, 1.0))
    for search in (Search(), Search(formulation="direct")):
        with pytest.raises(FalseBoundError):
            solve_problem(problem, search, Budget())
    with pytest.raises(FalseBoundError):
        KBestSearch(model, problem, labels).above(0, Budget())


@pytest.mark.parametrize("least", [2, None])
def test_a_false_proof_of_remnants_fails_as_a_bug(least, monkeypatch):
    problem = problem_of(random_mine(0, (3, 2, 1), 1.0))
    labels = np.array([0, 0, 0, 0, 0, -1])
    assert remnant_count(labels) == 1
    search_finds_only(monkeypatch, labels)
    monkeypatch.setattr(engine, "fewest_remnants", lambda *_: (None, least))
    with pytest.raises(FalseBoundError):
        solve_problem(problem, Search(), Budget())


def best_on_two_benches(model, settings):
    """The optimum over every choice of cuts below, with the bench-below term."""
    upper, penalty = Bench(model, settings, 1), settings.similarity.below_penalty
    row_at = {tuple(cell): row for row, cell in enumerate(model.cells.tolist())}
    pairs = list(combinations(upper.rows, 2))
    under = [{row_at[(*upper.cell[row], 0)] for row in pair} for pair in pairs]

    def together(partitions, pairs):
        return np.array([[any(map(set(p).issubset, cuts)) for p in pairs] for cuts in partitions])

    below, above = (all_partitions(model, settings, bench) for bench in (0, 1))
    weights = np.where(together(below, under), 1, penalty) * [upper.similarities[p] for p in pairs]
    return ((weights @ together(above, pairs).T).max(axis=1) + np.array([*below.values()])).max()


def test_benches_that_are_each_best_above_the_last_are_not_called_optimal():
    model = random_mine(0, (4, 3, 2), 1.0)
    options = {"min_size": 3, "max_size": 6, "below_penalty": 0.2, "workers": 1}
    settings = Settings.from_options(options)
    checked, optimum = cut_mine(model, settings), best_on_two_benches(model, settings)
    assert checked.objective < 483.7 <= round(optimum, 1) <= checked.bound
    assert [bench.status for bench in checked.benches] == ["optimal", "feasible"]
    for unaffected in ({"bench": 1}, {"objective": "value"}):
        assert cut_mine(model, Settings.from_options(options | unaffected)).status == "optimal"
