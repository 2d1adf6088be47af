"""The tuning of the bound and of the search for large cuts, chosen on KD benches 3 and 6."""

from dataclasses import dataclass
from typing import NamedTuple

from cpcuts.cuts.parameters import TILING, AnnealingParameters, TilingParameters


@dataclass(frozen=True)
class CliqueParameters:
    """The clique-partitioning LP. A round separates triangle inequalities, and then sweeps."""

    rounds: int = 24  # At an effort of 1.
    max_rounds: int = 200
    stalled_rounds: int = 4  # It has converged if so many rounds move the bound
    stalled_gain: float = 1e-4  # by less than this share, over the effort.
    sweeps: int = 10
    proximal_step: float = 1.5  # Over a typical weight near the pair.
    least_weight: float = 1e-12  # As a share of the greatest. It keeps the steps finite.
    apexes: int = 12  # The partners through which a block's triangles are sought in a round.
    least_violation: float = 0.01
    triangles_per_pair: int = 5  # The most that are held.
    blocks_per_task: int = 128  # The unit of parallel separation.
    tile_entries: int = 4_000_000  # Blocks times stencil positions. Each takes some 30 bytes.


class TrialParameters(NamedTuple):
    """Iterated local search. Fractions are chances, and the last four are relative ones."""

    trials: int = 14
    sweeps: int = 320  # Of cooling, in each trial,
    quench_sweeps: int = 15  # and then of the quench and of the descent.
    max_work: int = 1_000_000_000  # Sweeps times blocks times cut size. A trial cannot be stopped.
    cut_slots: float = 2.0  # Room for cuts, over the number that there are or must be,
    spare_cuts: int = 3  # and so many more.
    pivot_draws: int = 6  # Candidates for each pivot, in rounding the LP.
    repairs: int = 2  # Of a trial that gains, but leaves remnants.
    rounding: float = 0.1  # That all the cuts give way to the LP's.
    remnant: float = 0.4  # That a trial is spent on a remnant, if there is one,
    pull_to_remnant: float = 0.5  # and that it pulls a cut there, rather than adding one.
    merge: float = 0.4  # That a cut is dissolved, before one of the following.
    partners: float = 1.0
    disc: float = 1.0
    split: float = 1.0
    pull: float = 1.0


_WINDOW = TrialParameters()
_START = TrialParameters(trials=1, sweeps=500, repairs=0)
# Penalties start low, as a new cut is far from its final size and shape.
_BRIEF_ANNEALING = AnnealingParameters(
    temperature=(1.6, 0.08),
    shape_penalty=(0.4, 1.7),
    size_penalty=(0.05, 1.0),
    temperature_steps=8,
    work_between_clock_checks=100_000_000,
)


@dataclass(frozen=True)
class LargeSearchParameters:
    """Starts from the LP, and windows. Passes are at an effort of 1, and a pair is a range."""

    restart_passes: float = 5  # Over a new start, before it meets the incumbent.
    restart_share: float = 0.6  # Of the time.
    passes: float = 3  # Over the incumbent.
    window_cuts: tuple[int, int] = (5, 9)
    batch_cover: float = 0.4  # The share of the blocks that the windows of a batch hold,
    batch: tuple[int, int] = (2, 16)  # within these limits on their number.
    remnant_visits: float = 1  # A remnant is in so many more windows than other blocks.
    fresh: float = 0.5  # The chance that a window starts from the LP, and not from its cuts.
    start: TrialParameters = _START
    window: TrialParameters = _WINDOW
    annealing: AnnealingParameters = _BRIEF_ANNEALING
    tiling: TilingParameters = TILING


CLIQUE, LARGE_SEARCH = CliqueParameters(), LargeSearchParameters()
