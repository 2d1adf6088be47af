from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console
from scipy.stats import zscore
from sklearn import metrics

from cpcuts.cuts.result import check_labels
from cpcuts.cuts.settings import Settings
from cpcuts.report import scores
from cpcuts.report.maps import plot_cuts
from cpcuts.report.summary import summarise
from cpcuts.report.terminal import headline, print_details
from cpcuts.report.theme import save_figure
from mines import random_mine
from plans import drawn


def in_squares(model, side=3):
    labels = model.cells[:, 0] // side * 1000 + model.cells[:, 1] // side
    return check_labels(model, Settings(), labels)


def test_scores_are_those_of_scikit_learn():
    model = random_mine(0, shape=(9, 9, 1), size=(10, 25, 5))
    checked = in_squares(model)
    features = zscore(np.column_stack([model.centres[:, :2], model.grade]))
    expected = {
        name: getattr(metrics, f"{name}_score")(features, checked.cut_of_row)
        for name in scores.SCORES
    }
    assert scores.mean_scores(scores.scores_by_bench(checked)) == pytest.approx(expected)


@pytest.mark.parametrize("plan", ["*", "aaa aa*", "abc"])
def test_undefined_scores_are_none(plan):
    model, labels = drawn(plan)
    by_bench = scores.scores_by_bench(check_labels(model, Settings(), labels))
    assert set(scores.mean_scores(by_bench).values()) == {None}


def test_a_sample_of_a_large_bench_scores_about_the_same():
    checked = in_squares(replace(random_mine(0, shape=(30, 30, 1), fill=1), grades={}))
    exact = scores.scores_by_bench(checked)[0]
    sample = scores.scores_by_bench(checked, scores.ScoreParameters(sample_blocks=400))[0]
    assert (exact.sampled, sample.sampled) == (False, True)
    assert sample.silhouette == pytest.approx(exact.silhouette, abs=0.03)


def test_outlines_follow_each_side_between_cuts_once():
    model, labels = drawn("aab aab")
    panel = plot_cuts(check_labels(model, Settings(), labels)).axes[0]
    sides = panel.lines[0].get_xydata().reshape(-1, 3, 2)[:, :2]
    assert len({tuple(side.mean(axis=0)) for side in sides}) == len(sides) == 10 + 2


def test_a_whole_mine_is_shown_by_a_few_benches():
    picture = plot_cuts(in_squares(random_mine(0, shape=(4, 4, 12))))
    assert sum(axes.get_ylabel().startswith("Bench") for axes in picture.axes) == 4


def test_users_text_is_never_read_as_markup(tmp_path):
    words = [r"$\frac{$", "[/red]", "_x:smile:", "\x1b[2J"]
    model, labels = drawn("abcd", rock=np.array(words))
    checked = check_labels(replace(model, name="[/b]$x^$"), Settings(), labels)

    picture = plot_cuts(checked)
    save_figure(picture, tmp_path / "cuts.png")
    assert len(picture.axes[1].get_legend().get_texts()) == 4

    console = Console(record=True, width=30)
    console.print(headline(checked))
    print_details(console, checked, summarise(checked))
    shown = console.export_text()
    assert all(word in shown for word in [*words[:3], r"\x1b[2J", "[/b]$x^$"])
