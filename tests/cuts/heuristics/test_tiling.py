"""Tiling, with a lower threshold for a large component."""

import numpy as np
import pytest

from cpcuts.base.budget import Budget
from cpcuts.base.progress import no_tick
from cpcuts.cuts.driver import cut_mine
from cpcuts.cuts.exact.parameters import EngineParameters
from cpcuts.cuts.graph import build_graph
from cpcuts.cuts.heuristics import tiling
from cpcuts.cuts.heuristics.agglomerate import hierarchical
from cpcuts.cuts.layout import BenchLayout
from cpcuts.cuts.methods import CUTTING, CutParameters
from cpcuts.cuts.parameters import LocalSearchParameters, TilingParameters
from cpcuts.cuts.settings import Search, Settings
from cpcuts.mine.synthetic import synthetic_mine
from mines import problem_of, random_mine

MINE = random_mine(1, (36, 30, 1), 0.99)
SIZES = {"min_size": 4, "max_size": 9}


def cut(mine=MINE, parameters=CUTTING, **options):
    return cut_mine(mine, Settings.from_options(SIZES | options), parameters=parameters)


def tiled(*sizes):
    local_search = LocalSearchParameters(tiling=TilingParameters(*sizes))
    return CutParameters(engine=EngineParameters(local_search=local_search))


def test_tiles_hold_whole_cuts_and_each_block_once():
    problem = problem_of(MINE, **SIZES)
    graph, labels, met = build_graph(problem), hierarchical(problem, Search()), []
    labels[labels % 17 == 0] = -1

    def keep(tile, *_):
        met.append(tile.blocks)
        return BenchLayout.of(tile.graph, tile.layout.labels)

    rng, small = np.random.default_rng(0), TilingParameters(first_tile=200)
    joined = tiling.search_tiles(graph, labels, keep, rng, Budget(threads=2), no_tick, small)
    assert len(met) >= 6
    assert sorted(np.concatenate(met)) == list(range(len(labels)))
    assert ((joined.labels[:, None] == joined.labels) == (labels[:, None] == labels)).all()
    assert joined.objective == pytest.approx(BenchLayout.of(graph, labels).objective)


@pytest.mark.parametrize("options", [{}, {"effort": 2}, {"mode": "anneal"}], ids=str)
def test_in_tiles_the_cuts_are_about_as_good_and_the_same_on_any_cores(options):
    # On grades that are pure noise, seeds differ by more than tiles could lose.
    mine = synthetic_mine(40_000)
    bench = max(mine.benches, key=lambda bench: len(mine.benches[bench]))
    whole = cut(mine, bench=bench, workers=2)
    small = tiled(*[len(whole.rows) * 2 // 3] * 3)
    one, three = (cut(mine, small, bench=bench, workers=count, **options) for count in (1, 3))
    assert (one.cut_of_row == three.cut_of_row).all() and one.bound == three.bound
    assert one.objective > 0.98 * whole.objective
    assert one.bound is None or whole.objective < one.bound < 1.05 * whole.bound


def test_a_limit_on_the_count_holds_on_a_large_component():
    cuts = cut(MINE, tiled(500), workers=2, min_cuts=160, effort=0.3)
    assert (~cuts.ledger.remnant).sum() >= 160
