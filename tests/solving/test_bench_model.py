"""`BenchModel` against brute force, and its files against HiGHS."""

import json
from dataclasses import asdict, replace
from functools import cache
from itertools import combinations, islice

import numpy as np
import pytest
from ortools.sat.python import cp_model

import cpcuts
from brute_force import all_partitions, partition_of, random_case, random_given
from cpcuts.cuts.similarity import Objective
from mines import random_mine

pytestmark = pytest.mark.filterwarnings("ignore::cpcuts.CpcutsWarning")
SHAPES = ((3, 3), (4, 3), (2, 5))
SEEDS = [0, 2, *range(4, 18)]  # The other two have so many labels that a proof takes seconds.
SMALL = {"min_size": 3, "max_size": 6, "all_neighbours": 1}


@cache
def case_of(seed):
    """Ids are neither rows nor in their order."""
    mine, settings = random_case(seed, SHAPES)
    mine, settings = (
        replace(mine, ids=1000 - 7 * mine.ids),
        replace(settings, objective=Objective()),
    )
    given = random_given(seed, mine)
    options = asdict(settings.rules) | given.options(mine)
    return mine, options, all_partitions(mine, settings, given=given)


def build(mine, options):
    """None where it is refused for a count of cuts that brute force meets with remnants."""
    try:
        return cpcuts.BenchModel(mine, **options)
    except cpcuts.InfeasibleError:
        with pytest.raises(cpcuts.InfeasibleError):
            cpcuts.solve(mine, workers=1, **options)
        return None


def partition_in(result, mine):
    blocks = result.blocks.set_index("id").loc[mine.ids]
    return partition_of(range(len(mine)), np.where(blocks["remnant"], -1, blocks["cut"]))


def share(partition, *rows):
    return any(set(rows) <= cut for cut in partition)


def highs(path):
    """The optimum of a file, or None if it has none."""
    core = pytest.importorskip("scipy.optimize._highspy._core")
    solver = core._Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    assert solver.readModel(str(path)) == core.HighsStatus.kOk
    solver.run()
    if solver.getModelStatus() == core.HighsModelStatus.kInfeasible:
        return None
    assert solver.getModelStatus() == core.HighsModelStatus.kOptimal
    return solver.getInfo().objective_function_value


@pytest.fixture
def mine():
    return random_mine(1, (3, 3, 1), fill=1)


@pytest.fixture
def bench(mine):
    return cpcuts.BenchModel(mine, **SMALL)


@cache
def small_partitions():
    from cpcuts.cuts.settings import Settings

    return all_partitions(random_mine(1, (3, 3, 1), fill=1), Settings.from_options(SMALL))


@pytest.mark.parametrize("seed", SEEDS)
def test_it_proves_the_optimum_and_lists_the_solutions_of_brute_force(seed):
    mine, options, partitions = case_of(seed)
    if (bench := build(mine, options)) is None:
        return
    result = bench.solve(workers=1, warm_start=seed % 2 == 0)
    best = pytest.approx(max(partitions.values()), rel=1e-8, abs=0)
    assert (result.status, result.objective, result.bound) == ("optimal", best, best)
    assert partitions[partition_in(result, mine)] == best
    if len(partitions) <= 15:
        listed = [partition_in(each, mine) for each in bench.solutions()]
        assert len(listed) == len(partitions)
        assert set(listed) == set(partitions)


def test_most_cases_can_be_solved_and_listed():
    assert sum(0 < len(case_of(seed)[2]) <= 15 for seed in SEEDS) >= len(SEEDS) / 3


def test_an_added_constraint_gives_the_best_of_the_solutions_that_keep_it(mine, bench):
    partitions = small_partitions()
    first, second, third = sorted(max(max(partitions, key=partitions.get), key=len))[:3]
    bench.model.add(bench.same_cut(first, second) + bench.same_cut(second, third) <= 1)
    kept = {
        cuts: score for cuts, score in partitions.items() if not share(cuts, first, second, third)
    }
    result = bench.solve(workers=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(max(kept.values())))
    assert "added to the model" in result.summary["notes"][0]
    assert cpcuts.check(mine, result, **SMALL).valid
    assert sorted(each.objective for each in bench.solutions()) == pytest.approx(
        sorted(kept.values())
    )


@pytest.mark.parametrize("sense", [min, max])
@pytest.mark.parametrize("scale", [1, 1e-7])
def test_an_objective_of_your_own_is_the_one_that_is_proven(mine, bench, sense, scale, tmp_path):
    pairs = [*combinations(range(9), 2)]
    weights = dict(zip(pairs, np.random.default_rng(0).integers(-5, 9, 36).tolist(), strict=True))
    own = (
        sum(scale * weight * bench.same_cut(*pair) for pair, weight in weights.items()) + 3 * scale
    )
    (bench.model.minimize if sense is min else bench.model.maximize)(own)
    totals = {
        cuts: scale * (3 + sum(weights[pair] for pair in pairs if share(cuts, *pair)))
        for cuts in small_partitions()
    }
    result, best = bench.solve(workers=1), pytest.approx(sense(totals.values()), abs=0, rel=1e-9)
    assert (result.status, result.objective, result.bound, result.gap) == ("optimal", best, best, 0)
    assert (totals[partition_in(result, mine)], result.value(own)) == (best, best)
    assert result.benches["status"].tolist() == ["feasible"]
    history = result.history.dropna()
    assert sense(history["objective"]) == best
    assert all(sense(bound, result.objective) == bound for bound in history["bound"])
    if scale == 1 and sense is min:
        summary = json.loads((result.save(tmp_path) / "summary.json").read_text())
        assert (summary["objective"], summary["own_objective"]) == (best, "minimised")
        assert summary["similarity"] == pytest.approx(
            small_partitions()[partition_in(result, mine)]
        )


def test_with_no_time_the_start_comes_back_with_a_true_bound_and_no_proof(mine, bench):
    partitions = small_partitions()
    worst = min(partitions, key=partitions.get)
    labels = {row: label for label, cut in enumerate(worst) for row in cut}
    result = bench.solve(time_limit=1e-9, warm_start=labels)
    assert (result.status, partition_in(result, mine)) == ("feasible", worst)
    assert result.bound >= max(partitions.values())
    bench.model.minimize(bench.objective)
    result = bench.solve(time_limit=1e-9)
    assert result.status == "feasible"
    assert result.bound <= min(partitions.values()) < result.objective
    assert result.gap > 0


def test_with_no_objective_nothing_is_optimal(bench):
    bench.model.clear_objective()
    result = bench.solve()
    assert (result.status, result.bound) == ("feasible", None)


def test_constraints_that_force_a_remnant_say_so_and_others_are_impossible(mine, bench):
    bench.model.add(bench.remnant(4) == 1)
    with pytest.warns(cpcuts.CpcutsWarning, match="leave 1 remnant, where the rules alone leave 0"):
        result = bench.solve(workers=1)
    assert result.status == "optimal"
    assert result.blocks.query("remnant == 1")["id"].tolist() == [4]
    bench.model.add(bench.same_cut(4, 5) == 1)
    with pytest.raises(cpcuts.InfeasibleError, match="constraints that were added"):
        bench.solve(workers=1)
    assert not [*bench.solutions()]


def test_cuts_come_back_though_no_time_is_left_to_prove_the_fewest_remnants(bench):
    bench.model.add(bench.remnant(0) == 1)
    start = dict.fromkeys(range(3, 9), 0)
    with pytest.warns(cpcuts.CpcutsWarning, match="A longer `time_limit` may find fewer"):
        result = bench.solve(time_limit=1e-9, warm_start=start)
    assert (result.status, result.value(bench.remnant(0))) == ("feasible", 1)


def test_the_progress_of_a_minimum_is_not_negated(bench):
    bench.model.minimize(sum(map(bench.used, bench.labels)))
    heard = []
    bench._job(workers=1).run(heard.append)
    assert min(each.objective for each in heard if each.objective is not None) == 2


def test_a_listing_that_runs_out_of_time_does_not_pass_for_complete(bench):
    with pytest.raises(cpcuts.NoSolutionError, match="Raise `time_limit`"):
        [*islice(bench.solutions(time_limit=1e-9), 3)]


def test_it_is_a_plain_model_with_a_name_for_everything(bench):
    names = [variable.name for variable in bench.model.proto.variables]
    assert all(names)
    assert len(set(names)) == len(names)
    assert (bench.same_cut(5, 2).name, bench.in_cut(5, 1).name) == ("same_cut_2_5", "in_cut_5_1")
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    assert solver.solve(bench.model) == cp_model.OPTIMAL
    assert solver.objective_value == pytest.approx(max(small_partitions().values()))


@pytest.mark.parametrize("seed", SEEDS[:8])
def test_highs_finds_the_optimum_in_the_written_files(seed, tmp_path):
    mine, options, partitions = case_of(seed)
    if (bench := build(mine, options)) is None:
        return
    best = pytest.approx(max(partitions.values()), rel=1e-9, abs=1e-6)
    assert highs(bench.write(tmp_path / f"bench.{'mps' if seed % 2 else 'lp'}")) == best


@pytest.mark.parametrize("suffix", ["mps", "lp"])
def test_the_files_hold_tonnes_clauses_conditions_and_an_objective(mine, suffix, tmp_path):
    mine = replace(mine, tonnes=mine.tonnes + 0.37)
    bench = cpcuts.BenchModel(mine, max_tonnes=480.5, objective="value", **SMALL)
    model, same = bench.model, bench.same_cut
    spare, end = model.new_int_var(-4, 7, "e1"), model.new_bool_var("end")
    model.add_bool_or([~same(0, 1), same(2, 3)])
    model.add_exactly_one([same(0, 4), same(0, 5), end])
    model.add(spare <= -2).only_enforce_if([~end, ~same(7, 8)])
    model.add_implication(end, same(1, 6))
    model.minimize(12.5 - bench.objective - 1.23456789 * spare)
    best = pytest.approx(bench.solve(workers=1).objective, rel=1e-9)
    assert highs(bench.write(tmp_path / f"bench.{suffix}")) == best


def test_cp_sat_reads_its_own_formats_back(bench, tmp_path):
    from ortools.sat.cp_model_pb2 import CpModelProto

    bench.model.add_max_equality(bench.used(0), [bench.used(1), bench.used(2)])
    copy = cp_model.CpModel()
    copy.proto.parse_text_format(bench.write(tmp_path / "bench.pbtxt").read_text())
    assert str(copy.proto) == str(bench.model.proto)
    binary = CpModelProto.FromString(bench.write(tmp_path / "bench.pb").read_bytes())
    assert len(binary.constraints) == len(bench.model.proto.constraints)
    with pytest.raises(cpcuts.InputError, match=r"kind lin_max\. MPS and LP hold only linear"):
        bench.write(tmp_path / "bench.mps")
    assert not (tmp_path / "bench.mps").exists()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda bench: bench.same_cut(0, 99), "no block with id 99"),
        (lambda bench: bench.same_cut(2, 2), r"\(2, 2\) is one block twice"),
        (lambda bench: bench.in_cut(2, 3), "from 0 to 2, not to 3"),
        (lambda bench: bench.write("bench.xlsx"), "End it in .mps or .lp"),
        (lambda bench: bench.solve(time_limit=-1), "time_limit"),
        (lambda _: cpcuts.BenchModel("demo"), "Give `bench` as one number"),
        (lambda _: cpcuts.BenchModel("demo", bench=0, mode="tabu"), "no option 'mode'"),
    ],
)
def test_a_mistake_is_named(bench, call, message):
    with pytest.raises(cpcuts.InputError, match=message):
        call(bench)
