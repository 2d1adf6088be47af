"""The tuning of the heuristics. A `time_share` is of the time that is left."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class GraphParameters:
    """Limits on the table of pair weights."""

    max_pairs: int = 250_000_000  # 2 GB of weights.
    large_cut: int = 150  # With more blocks in a cut, work on all its pairs is slow.
    timed_offsets: int = 100  # The sample from which the time to build is estimated.
    weights_per_sort: int = 100_000  # A copy of all the weights of large cuts would be slow.


@dataclass(frozen=True)
class AnnealingParameters:
    """A geometric cooling schedule and adaptive penalties, in units of `move_scale`.

    Each pair runs from the start to the end. They were tuned together, on several mines and sizes.
    """

    temperature: tuple[float, float] = (2.7, 0.11)
    shape_penalty: tuple[float, float] = (0.7, 1.7)  # For a block that is too rough or narrow.
    size_penalty: tuple[float, float] = (0.25, 1.7)  # For each block too many or too few.
    remnant_penalty: float = 20.0
    penalty_growth: float = 1.1  # After each sweep in which a violation lasts.
    penalty_decay: float = 0.988  # After each sweep without one.
    temperature_steps: int = 20
    allowed_lag: float = 0.02  # How far cooling may fall behind the clock before it speeds up.
    work_between_clock_checks: int = 16_000_000  # A move costs about the blocks of its cuts,
    least_move_work: int = 16  # and at least this.
    quench_sweeps: int = 30  # At the end, with penalties that grow fast and never decay.
    quench_growth: float = 1.3
    max_oversize: int = 4  # The blocks that a cut may hold beyond its greatest size.


ANNEALING = AnnealingParameters()


class TabuParameters(NamedTuple):
    """A round gives each cut one turn."""

    rounds: int = 3  # At an effort of 1.
    tenure: int = 4  # Moves before a block may go back. A turn ends after as many with no gain.
    least_gain: float = 1e-9  # As a share of the weights moved. Less is rounding.
    turns_between_clock_checks: int = 64


@dataclass(frozen=True)
class ClusteringParameters:
    """For k-means, fuzzy c-means and Ward."""

    max_classes: int = 16  # Rarer rock types share one axis, which keeps the space small.
    max_iterations: int = 100
    fuzziness: float = 2.0  # Bezdek's exponent m.
    nearest_centres: int = 12  # Weights fall with the fourth power of distance: the rest are 0.
    tolerance: float = 1e-4  # Fuzzy centres that move less have converged.


@dataclass(frozen=True)
class WindowParameters:
    """Large-neighbourhood search, in which annealing recuts a window of a few cuts."""

    cuts: int = 6  # In a window that is recut for the objective.
    sweeps: int = 1000
    repair_attempts: int = 16  # For each remnant.
    repair_sweeps: int = 200
    attempts_per_growth: int = 3  # A repair window gains a cut after so many failures,
    max_growth: int = 4  # up to this many.
    seed_surplus: tuple[float, float] = (1, 2.5)  # The range from which `seed_count`'s is drawn.
    annealing: AnnealingParameters = ANNEALING


@dataclass(frozen=True)
class LinkParameters:
    """CP-SAT around must-links that annealing leaves unmet. Work is its deterministic time."""

    window_cuts: tuple[int, ...] = (2, 4, 7)  # The windows that are tried, one after another.
    window_work: float = 2.0
    naming_rings: int = 3  # The search for a conflict widens so often, by a diameter each time.
    naming_work: float = 5.0
    naming_seconds: float = 15.0
    naming_share: float = 0.25  # Of the time limit, if that is less.
    naming_links: int = 1000  # So many cannot-links are tried, to see if a wall can spare them.


LINKS = LinkParameters()


@dataclass(frozen=True)
class TilingParameters:
    """Sizes are in blocks."""

    large_component: int = 3_000  # A larger one is searched in tiles.
    first_tile: int = 8_000  # Large, as the first search loses some 0.2% at its seams.
    later_tile: int = 2_000
    least_cuts_per_tile: int = 20
    imbalance: float = 1.1  # A tile may be this many times a thread's even share.


@dataclass(frozen=True)
class CarvingParameters:
    """Peeling, and then CP-SAT on patches."""

    peeling_time_share: float = 0.5
    boxes: int = 128  # Candidates for each cut.
    boxes_out_of_time: int = 16
    least_boxes: int = 4
    draws_per_box: int = 8  # Most random boxes hold too many blocks.
    max_cells: int = 2_000_000  # In the masks of all the candidates together.
    cost_range: float = 10  # A remnant's cost is kept within this factor of the mean.
    patch_work: float = 0.5  # CP-SAT's deterministic seconds for a patch.
    patch_blocks: int = 600  # The most that it may move there.
    open_ended_efforts: tuple[float, ...] = (1, 2, 4, 8, 16)  # With only a time limit.
    value_steps: int = 10_000  # CP-SAT needs whole numbers: the steps in the range of values,
    load_steps: int = 2**30  # and in the heaviest load.


GRAPH, TABU, CLUSTERING = GraphParameters(), TabuParameters(), ClusteringParameters()
WINDOWS, TILING, CARVING = WindowParameters(), TilingParameters(), CarvingParameters()


@dataclass(frozen=True)
class LocalSearchParameters:
    """A warm start, annealing with restarts, and windows."""

    sweeps: int = 4000  # Of one annealing run, at an effort of 1.
    seed_surplus: float = 2.0  # For a restart, as in `seed_count`.
    restart_repair_attempts: int = 4  # For each remnant that a restart leaves.
    runs_kept: int = 8  # The engine takes columns from them.
    max_pairs_to_cluster: int = 5_000_000  # With more, large cuts are carved for a start.
    carving_time_share: float = 0.2
    tabu_time_share: float = 0.1
    first_run_time_share: float = 0.6
    restart_time_share: float = 0.7
    value_time_share: float = 0.9  # With value alone, the rest is for breaking ties.
    annealing: AnnealingParameters = ANNEALING
    tabu: TabuParameters = TABU
    windows: WindowParameters = WINDOWS
    tiling: TilingParameters = TILING
    carving: CarvingParameters = CARVING


LOCAL_SEARCH = LocalSearchParameters()


@dataclass(frozen=True)
class ValueRegionParameters:
    """Choosing destinations first, and cutting their regions second."""

    gap: float = 5e-4  # Cutting large regions loses more than this, so they need be no surer.
    max_blocks_to_prove: int = 1_000
    rim_gap: float = 5e-3  # As `gap`, for the regions of the circle test, which give no bound.
    least_rim_gain: float = 0.01  # They are cut only if they promise to gain this share.
    cutting_effort: float = 0.25  # For annealing a region, where similarity does not count.
    cutting_time_share: float = 0.8  # The rest is for the bound.
    carving_time_share: float = 0.7  # Of a region's time. The rest is for annealing.
    local_search: LocalSearchParameters = LOCAL_SEARCH


VALUE_REGIONS = ValueRegionParameters()
