"""What a run says of its time, and what it does with too little."""

import io
import time
from contextlib import suppress

import pytest
from rich.console import Console

import cpcuts
from cpcuts.base.budget import Budget
from cpcuts.base.parallel import open_workers
from cpcuts.base.progress import Progress
from cpcuts.base.progress_file import ProgressFile
from cpcuts.base.threads import run_on_threads
from cpcuts.cuts import graph
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.exact.parameters import EngineParameters
from cpcuts.cuts.methods import CUTTING, CutParameters
from cpcuts.cuts.parameters import GraphParameters
from cpcuts.cuts.settings import Settings
from cpcuts.report.progress import as_bar, as_lines, describe
from cpcuts.scheduling.job import ScheduleJob
from mines import problem_of, random_mine


def heard(mine, parameters=CUTTING, **options):
    news, settings = [], Settings.from_options(options | {"workers": 1})
    cuts = cut_mine(mine, settings, listener=news.append, parameters=parameters)
    return cuts, news


def test_a_limit_that_cannot_be_kept_is_said_first_and_one_that_can_is_not():
    mine = random_mine(0, (170, 170, 1), 1.0)
    _, news = heard(mine, mode="hierarchical", time_limit=1e-3)
    said = [progress for progress in news if progress.stage != "compiling, on the first run only"]
    assert "will need about" in said[0].notice
    assert not any(each.notice for each in heard(mine, mode="hierarchical", time_limit=600)[1])


def test_a_schedule_says_so_too():
    job, news = ScheduleJob.prepare("demo", None, None, {"time_limit": 1e-3, "workers": 1}), []
    with suppress(cpcuts.NoSolutionError):
        job.run(news.append)
    assert sum("A first plan will need about" in progress.notice for progress in news) == 1


def test_large_cuts_with_no_width_and_no_time_are_carved_without_weighing_pairs():
    slow = CutParameters(builds_for_first_cuts=1e9)
    cuts, news = heard(random_mine(0, (40, 40, 1), 1.0), slow, max_size=400, time_limit=30)
    assert "carving" in {progress.stage for progress in news}
    assert (cuts.status, cuts.bound, cuts.remnant.sum()) == ("feasible", None, 0)


def test_progress_gives_the_share_and_the_time_left():
    progress = Progress("column generation", share=0.25, deadline=time.monotonic() + 3 * 3600 + 30)
    assert describe(progress).startswith("column generation 25%, 3 h")
    assert (
        describe(Progress("column generation", deadline=time.monotonic() - 1))
        == "column generation"
    )


def test_a_notice_is_printed_at_once_by_both_displays():
    for display in (as_bar, lambda *given: as_lines(*given, pause=60)):
        console = Console(file=io.StringIO())
        with display(console, "Starting") as listener:
            listener(Progress("Starting", notice="It is late."))
        assert console.file.getvalue().count("Note: It is late.") == 1


def test_a_workers_progress_reaches_its_parent(tmp_path):
    assert ProgressFile(tmp_path / "none").latest() is None
    with open_workers(2) as workers:
        workers.executor.submit(workers.progress, Progress("windows", share=0.5)).result()
        assert workers.progress.latest() == Progress("windows", share=0.5)


def test_parts_share_the_time_by_their_sizes_and_answer_in_order():
    shares = []
    left = run_on_threads(lambda _, own: own.remaining(), [1, 6, 3], Budget.of(1000), shares.append)
    assert [round(seconds, -1) for seconds in left] == [1000, 600, 750]
    assert shares[-1] == 1


def test_no_stage_starts_in_the_time_that_is_kept_back_for_winding_up():
    mine = random_mine(0, (6, 6, 1), 1.0)
    assert "column generation" in {progress.stage for progress in heard(mine, time_limit=600)[1]}
    slow = CutParameters(engine=EngineParameters(passes_to_wind_up=1e12))
    cuts, news = heard(mine, slow, time_limit=600)
    assert "column generation" not in {progress.stage for progress in news}
    assert cuts.verdict.valid and cuts.bound > cuts.objective


def test_links_that_are_ranked_in_parts_are_each_blocks_heaviest():
    bench = graph.build_graph(problem_of(random_mine(1, (9, 9, 1)), max_size=12))
    heaviest = [sum(sorted(row[row > 0])[-11:]) for row in bench.weights]
    assert graph.best_pair_weights(bench, GraphParameters(weights_per_sort=500)) == pytest.approx(
        heaviest
    )
