"""The tuning of the cave's algorithms. What a user may choose is in `options.py`."""

from dataclasses import dataclass, field
from typing import NamedTuple


class MoveProbabilities(NamedTuple):
    """Cumulative, so that one uniform random number picks a move of the annealing.

    A move opens a cluster later, or earlier, or else changes its pace. Half of the first two
    kinds, and a third of the last, give it a new duration too.
    """

    later_below: float = 0.2
    earlier_below: float = 0.4
    shift_resizes_from: float = 0.1
    shift_resizes_to: float = 0.3
    pace_resizes_from: float = 0.8


@dataclass(frozen=True)
class AnnealingParameters:
    """In units that make the richest cluster worth 1, and the mean one weigh 1."""

    sweeps: int = 30  # Moves a cluster in each round.
    margin: float = 0.0  # It aims so many clusters inside the limits, as a penalty lets some slip.
    rounds: int = 1000  # Each has one temperature, and ends by updating the multipliers.
    temperature: tuple[float, float] = (2e-2, 5e-5)  # From the first round to the last.
    penalty_weight: tuple[float, float] = (0.05, 10.0)  # Likewise.
    multiplier_step: float = 0.2  # A share of the full update, as a round's violations are noisy.
    count_weight: float = 0.2  # One cluster too many counts as this much of a cluster's tonnes.
    moves: MoveProbabilities = field(default_factory=MoveProbabilities)


@dataclass(frozen=True)
class BranchingParameters:
    """A rough LP is enough to branch on, and its duals give a valid bound however rough."""

    lp_tolerance: float = 1e-3
    lp_iterations: int = 8000
    integrality: float = 0.03  # A relaxed value this near 0 or 1 is branched on only if all are.


@dataclass(frozen=True)
class SearchParameters:
    """A round is some runs of annealing, some nodes, and in time a neighbourhood search."""

    anneals_a_round: int = 2
    nodes_a_round: int = 4
    margins: tuple[float, ...] = (0.03, 0.01, 0.1, 0.0)  # The runs of annealing take these in turn.
    most_sweep_factor: int = 8  # The nth cycle of margins has n times the sweeps, up to this.
    # A schedule with fixed openings is completed well within the gap asked for, but never proven.
    completion_time_share: float = 0.5
    completion_gap_share: float = 0.05
    completion_least_gap: float = 1e-4
    small_node: int = 150  # SCIP solves a node with no more free opening variables than this.
    # The neighbourhood search is slow, and worth it only where a narrow gap is asked for.
    rounds_before_neighbourhoods: int = 8
    neighbourhood_seconds: float = 60
    neighbourhood_gap: float = 1e-3
    conflict_seconds: float = 30  # For naming the limits that conflict, where no schedule exists.
    most_cluster_periods: int = 100_000  # A larger program is refused.
    annealing: AnnealingParameters = field(default_factory=AnnealingParameters)
    branching: BranchingParameters = field(default_factory=BranchingParameters)


@dataclass(frozen=True)
class ClusteringParameters:
    """The tuning of the three stages of clustering."""

    least_difference: float = 0.1  # As a share of the greatest, so that none divides by zero.
    quota_work: float = 0.2  # CP-SAT's deterministic time, so that every machine agrees.


@dataclass(frozen=True)
class CaveParameters:
    """The tuning of a whole run."""

    clustering: ClusteringParameters = field(default_factory=ClusteringParameters)
    search: SearchParameters = field(default_factory=SearchParameters)


DEFAULTS = CaveParameters()
