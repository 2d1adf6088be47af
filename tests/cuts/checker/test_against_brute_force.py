import random

import numpy as np
import pytest

from brute_force import Bench, random_case
from cpcuts.cuts.result import check_labels


@pytest.mark.parametrize("seed", range(25))
def test_each_cut_is_judged_and_scored_as_brute_force_does(seed):
    model, settings = random_case(seed)
    bench, rng = Bench(model, settings), random.Random(seed)
    valid = list(bench.valid_cuts())
    cuts = rng.sample(valid, min(len(valid), 4)) or [frozenset(bench.rows)]
    near_misses = [cut ^ {rng.choice(bench.rows)} for cut in cuts * 2]
    for cut in filter(None, cuts + near_misses):
        labels = np.where(np.isin(np.arange(len(model)), list(cut)), 0, -1)
        checked = check_labels(model, settings, labels)
        assert (not checked.verdict.faulty_cuts) == bench.is_valid(cut)
        assert checked.objective == pytest.approx(bench.score(cut))
