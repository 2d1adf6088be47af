"""Every place that enforces a rule, against the definitions in `brute_force.py`.

The engine, the direct model, pricing, enumeration and the checker meet the same random cases in
their own folders. The places here would otherwise be seen only through the engine's best answer.
"""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest

from brute_force import Bench, all_partitions, labels_of, partition_of, random_case
from cpcuts.base.budget import Budget
from cpcuts.cuts.carving.carver import carve
from cpcuts.cuts.carving.limits import can_carve
from cpcuts.cuts.conflicts import refuse_conflicting_rules
from cpcuts.cuts.exact.pricing import all_cuts, coverable
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics.anneal import Annealer, drop_violations, move_scale
from cpcuts.cuts.heuristics.tabu import tabu
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.result import check_labels
from cpcuts.cuts.rules import Rules
from cpcuts.cuts.settings import Search

SEEDS = range(30)


@cache
def case_of(seed):
    model, settings = random_case(seed)
    bench = Bench(model, settings)
    return model, settings, Problem.of_bench(model, 0, settings), set(bench.valid_cuts())


@pytest.mark.parametrize("rule", [field.name for field in fields(Rules)])
def test_each_rule_decides_one_of_the_random_cases(rule):
    """A new rule fails here until `random_case` draws it and `Bench` enforces it."""

    def decides(seed):
        model, settings, _, valid = case_of(seed)
        lifted = {"min_size": 1, "max_size": settings.rules.max_size + 1}
        rules = replace(settings.rules, **{rule: lifted.get(rule, getattr(Rules, rule))})
        other = replace(settings, rules=rules)
        if other == settings:
            return False
        if rule in ("min_cuts", "max_cuts"):
            return all_partitions(model, other) != all_partitions(model, settings)
        return set(Bench(model, other).valid_cuts()) != valid

    assert any(map(decides, SEEDS))


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_valid_is_refused_or_set_aside(seed):
    model, settings, problem, valid = case_of(seed)
    if valid:
        refuse_conflicting_rules(settings.rules, model)
    assert set(problem.rows[coverable(problem, Budget())]) >= set().union(*valid)


@pytest.mark.parametrize("seed", SEEDS)
def test_branching_lists_the_valid_cuts(seed):
    _, _, problem, valid = case_of(seed)
    blocks = np.arange(len(problem))
    floors = np.full(len(blocks), -np.inf)
    listed = all_cuts(build_graph(problem), 0.0 * blocks, blocks, floors, 10**5, 10**8, Budget())
    assert {frozenset(problem.rows[cut[cut >= 0]].tolist()) for cut in listed.blocks} == valid


@pytest.mark.parametrize("seed", SEEDS)
def test_the_annealer_and_the_checker_keep_the_valid_cuts_and_no_others(seed):
    model, settings, problem, valid = case_of(seed)
    graph, rng = build_graph(problem), np.random.default_rng(seed)
    annealer, listed = Annealer(graph, move_scale(graph), rng), sorted(valid, key=sorted)
    some = [listed[place] for place in rng.permutation(len(listed))[:3]]
    near_misses = [cut ^ {row} for cut in some for row in rng.permutation(len(model))[:4].tolist()]
    for cut in filter(None, some + near_misses):
        labels = labels_of(problem.rows, [cut])
        state = annealer.state_of(labels)
        drop_violations(graph, state)
        kept = partition_of(problem.rows, state.labels)
        assert kept <= valid
        assert (kept == {cut}) == (cut in valid)
        faulty = check_labels(model, settings, labels, problem.rows).verdict.faulty_cuts
        assert (not faulty) == (cut in valid)


@pytest.mark.parametrize("seed", SEEDS)
def test_tabu_search_and_carving_make_only_valid_cuts(seed):
    model, settings, problem, _ = case_of(seed)
    partitions = all_partitions(model, settings)
    for start in sorted(partitions, key=partitions.get)[:5]:
        labels = tabu(problem, labels_of(problem.rows, start), Search(), Budget())
        assert partition_of(problem.rows, labels) in partitions
    wide = replace(problem, rules=replace(problem.rules, min_width=2))
    if can_carve(wide):
        bench = Bench(model, replace(settings, rules=wide.rules))
        assert all(map(bench.is_valid, partition_of(wide.rows, carve(wide, 0, Budget()))))
