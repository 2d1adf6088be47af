"""Every method against brute force, under a user's own similarity, links and start."""

import re
from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pytest

import cpcuts
from brute_force import Bench, all_partitions, labels_of, partition_of, random_case, random_given
from cpcuts.api.given import with_tables
from cpcuts.base.budget import Budget
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.exact.pricing import all_cuts
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.problem import Problem
from cpcuts.cuts.result import check_labels
from cpcuts.cuts.similarity import Objective

SEEDS = [*range(20), 30, 138, 182]  # Those have huge dual values, and links against `min_cuts`.
pytestmark = pytest.mark.filterwarnings("ignore::cpcuts.CpcutsWarning")


@cache
def case_of(seed):
    """Ids are neither rows nor in their order."""
    model, settings = random_case(seed)
    model = replace(model, ids=1000 - 7 * model.ids)
    given = random_given(seed, model)
    partitions = all_partitions(model, settings, given=given)
    return model, with_tables(model, settings, given.options(model)), given, partitions


def searching(settings, **changes):
    return replace(settings, search=replace(settings.search, **changes))


def partition_in(checked):
    return partition_of(checked.rows, np.where(checked.remnant, -1, checked.cut_of_row))


def is_refused_for_its_rules(model, settings):
    """As with `max_cuts` too low for the bench, which brute force fills up with remnants."""
    try:
        cut_mine(model, searching(replace(settings, links=None), mode="hierarchical"))
    except cpcuts.CpcutsError as error:
        return isinstance(error, cpcuts.InfeasibleError)
    return False


@cache
def solvable(seed):
    model, settings, _, partitions = case = case_of(seed)
    return case if partitions and not is_refused_for_its_rules(model, settings) else None


def test_the_cases_have_links_that_bind_and_links_that_cannot_be_met():
    binding = {"must_link": 0, "cannot_link": 0}
    for model, settings, given, partitions in filter(None, map(solvable, SEEDS)):
        for kind in binding:
            free = all_partitions(model, settings, given=replace(given, **{kind: ()}))
            binding[kind] += max(free, key=free.get) not in partitions
    assert min(binding.values()) >= 3
    assert sum(not case_of(seed)[3] for seed in SEEDS) >= 3


@pytest.mark.parametrize("seed", SEEDS)
def test_cop_proves_the_optimum_or_names_links_that_cannot_be_met(seed):
    model, settings, given, partitions = case_of(seed)
    if is_refused_for_its_rules(model, settings):
        return
    if partitions:
        for formulation in ("cuts", "direct")[: 1 + (seed % 4 == 0)]:
            checked = cut_mine(model, searching(settings, formulation=formulation))
            best = pytest.approx(max(partitions.values()), rel=1e-9, abs=0)
            assert checked.status == "optimal"
            assert (partitions[partition_in(checked)], checked.objective) == (best, best)
        return
    with pytest.raises(cpcuts.InfeasibleError) as error:
        cut_mine(model, settings)
    named = [{int(a), int(b)} for a, b in re.findall(r"\((\d+), (\d+)\)", str(error.value))]
    kept = {
        kind: [pair for pair in getattr(given, kind) if set(model.ids[list(pair)]) in named]
        for kind in ("must_link", "cannot_link")
    }
    assert not all_partitions(model, settings, given=replace(given, **kept)), error.value


@pytest.mark.parametrize("seed", SEEDS)
def test_csp_lists_every_solution_and_ranks_the_best(seed):
    if not (case := solvable(seed)) or len(case[3]) > 300:
        return
    model, settings, given, partitions = case
    options = asdict(settings.rules) | given.options(model) | {"mode": "csp", "workers": 1}
    found = cpcuts.solve(model, **options).solutions
    rows = (1000 - found.ids) // 7
    listed = {partition_of(rows, each.labels): each.objective for each in found}
    wanted = all_partitions(model, replace(settings, objective=Objective()), given=given)
    assert found.exhausted
    assert len(found) == len(partitions)
    assert listed == pytest.approx(wanted, rel=1e-9, abs=0)
    best = cpcuts.solve(model, best=3, **options).solutions.to_frame()["objective"]
    assert best.tolist() == pytest.approx(sorted(wanted.values())[:-4:-1], rel=1e-8, abs=0)


@pytest.mark.parametrize("seed", SEEDS)
def test_pricing_and_the_checker_know_the_valid_cuts(seed):
    model, settings, given, partitions = case_of(seed)
    problem, bench = Problem.of_bench(model, 0, settings), Bench(model, settings, given=given)
    blocks, floors = np.arange(len(problem)), np.full(len(problem), -np.inf)
    listed = all_cuts(build_graph(problem), 0.0 * blocks, blocks, floors, 10**5, 10**8, Budget())
    cuts = {frozenset(problem.rows[cut[cut >= 0]].tolist()) for cut in listed.blocks}
    assert cuts == set(bench.valid_cuts())
    for partition in [*all_partitions(model, settings)][:8] + [*partitions][:2]:
        checked = check_labels(model, settings, labels_of(range(len(model)), partition))
        share = [
            [any(set(pair) <= cut for cut in partition) for pair in pairs]
            for pairs in (given.must_link, given.cannot_link)
        ]
        broken = {"must_link": not all(share[0]), "cannot_link": any(share[1])}
        assert set(checked.broken) == {rule for rule in broken if broken[rule]}
        assert checked.objective == pytest.approx(sum(map(bench.score, partition)), rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_heuristics_keep_the_links(seed):
    if not (case := solvable(seed)):
        return
    model, settings, given, _ = case
    mode = ("hierarchical", "tabu", "kmeans", "fuzzy", "ward", "anneal")[seed % 6]
    uncounted = replace(settings, rules=replace(settings.rules, min_cuts=0, max_cuts=None))
    partition = partition_in(cut_mine(model, searching(uncounted, mode=mode)))
    assert all(map(Bench(model, settings, given=given).is_valid, partition))
    assert set().union(*given.must_link) <= set().union(*partition)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_valid_start_is_never_lost_and_any_other_is_repaired(seed):
    if not (case := solvable(seed)):
        return
    model, settings, _, partitions = case
    best = labels_of(range(len(model)), max(partitions, key=partitions.get))
    hasty = searching(settings, mode=("cop", "anneal", "tabu")[seed % 3], time_limit=1e-6)
    checked = cut_mine(model, with_tables(model, hasty, {"start": best}))
    assert partitions[partition_in(checked)] == pytest.approx(max(partitions.values()), abs=0)
    noise = np.random.default_rng(seed).integers(-1, 3, len(model))
    checked = cut_mine(model, with_tables(model, settings, {"start": noise}))
    assert checked.objective == pytest.approx(max(partitions.values()), abs=0, rel=1e-9)
