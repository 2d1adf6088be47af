from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse

from cpcuts.base.checkpoint import PlanCheckpoint, fingerprint


@dataclass
class Pit:
    values: np.ndarray
    periods: int = 3


def test_only_a_better_plan_replaces_the_kept_one(tmp_path):
    first = PlanCheckpoint(tmp_path, Pit(np.arange(3)))
    first.offer(5, period=[1, 2])
    first.offer(4, period=[0, 0])
    second = PlanCheckpoint(tmp_path, Pit(np.arange(3)))
    assert second.load()["period"].tolist() == [1, 2]
    second.offer(4, period=[0, 0])
    assert second.load()["period"].tolist() == [1, 2]
    second.forget()
    second.offer(4, period=[0, 0])
    assert second.load()["period"].tolist() == [0, 0]


def test_a_stale_or_damaged_plan_is_not_read(tmp_path):
    PlanCheckpoint(tmp_path, "pit").offer(5, period=[1, 2])
    assert PlanCheckpoint(tmp_path, "another pit").load() is None
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:100])
    assert PlanCheckpoint(tmp_path, "pit").load() is None


def test_a_plan_that_cannot_be_written_is_written_at_the_next_offer(tmp_path):
    kept = PlanCheckpoint(tmp_path / "blocked", "pit")
    (tmp_path / "blocked").touch()
    kept.offer(5, period=[1])
    (tmp_path / "blocked").unlink()
    kept.offer(5, period=[1])
    assert kept.load()["period"].tolist() == [1]


def test_every_difference_changes_the_fingerprint():
    long = np.zeros(5000)
    changed = np.where(np.arange(5000) == 2500, 1.0, 0.0)
    things = [Pit(long), Pit(changed), Pit(long, 4), Pit(long.reshape(2, -1)), ([1], 2), ([1, 2],)]
    things += [sparse.csr_array([[0, 1]]), sparse.csr_array([[1, 0]]), {"a": 1}, {"a": "1"}]
    assert len(set(map(fingerprint, things))) == len(things)
    with pytest.raises(TypeError):
        fingerprint(object())
