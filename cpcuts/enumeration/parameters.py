"""The tuning of enumeration, and the limits of what is shown.

A `share` is of the time that is left, and `work` is in CP-SAT's deterministic seconds.
"""

from dataclasses import dataclass

from cpcuts.cuts.exact.parameters import DEFAULTS as ENGINE
from cpcuts.cuts.exact.parameters import ColumnGenerationParameters, FixingParameters


@dataclass(frozen=True)
class PatchParameters:
    """Listing around one solution. A patch is the blocks that are left open."""

    max_solutions: int = 8_000  # CP-SAT keeps a clause for each, so short listings stay quick.
    listing_work: float = 4.0
    finding_work: float = 2.0  # For a first solution. It doubles with each failed try,
    max_doublings: int = 20
    candidate_growth: int = 8  # and so many times more disconnected ones may be passed over.
    max_candidates: int = 4096
    blocks_per_repair: int = 12  # One try for so many, as on few blocks CP-SAT is as quick.
    max_repairs: int = 20
    shape_sizes: tuple[float, float] = (0.2, 0.7)  # Of random cuts, from least to greatest size.
    shrink: float = 0.85  # Of a patch with too many solutions.
    centres: int = 8  # Places that are tried for a patch.


@dataclass(frozen=True)
class CollectorParameters:
    """Handing out parts, and steering the size of their patches."""

    first_patch: float = 20.0  # Small, so that even a short run sees many parts.
    target_solutions: int = 300  # In a part, as a geometric mean.
    patch_gain: float = 0.01
    patch_setback: float = 1.5  # Blocks, for each time that a patch had to shrink.
    tasks_before_workers: int = 8  # A small bench is done before workers could start.
    tasks_while_workers_start: int = 16
    queued_per_worker: int = 4
    poll_seconds: float = 0.1


@dataclass(frozen=True)
class KBestParameters:
    """The search for the best solutions. Its threshold lies a growing gap below the best."""

    rounds: int = 60  # Of column generation.
    max_columns: int = 200_000
    max_filter_arcs: int = 1_500_000  # About 300 MB.
    max_solutions: int = 8_000  # In one part, as for a patch.
    spare_solutions: int = 500  # Listed at once, beyond twice those wanted.
    first_gap: float = 100  # In ties.
    fast_growth: float = 3.0
    slow_growth: float = 1.4  # The columns multiply, so it slows down
    slowing_fraction: float = 0.05  # once this much of the list is proven.
    min_growth: float = 1.05  # If even this leaves too many columns, the search gives up.
    column_generation: ColumnGenerationParameters = ENGINE.column_generation
    fixing: FixingParameters = ENGINE.fixing


@dataclass(frozen=True)
class DiagramParameters:
    """The decision diagram of a piece's cuts. Rules that need a larger one are refused."""

    first_partial_cuts: int = 65_536  # Room at one anchor. It grows as needed,
    max_partial_cuts: int = 4_194_304  # to 320 MB.
    max_nodes: int = 20_000_000  # 400 MB, and as much again while it is built.
    max_threads: int = 2  # Each needs that room.
    anchors_at_once: int = 16
    first_discount: float = 0.35  # Of the ways to cut the rest, for each block that a cut takes.
    scaling_rounds: int = 12


@dataclass(frozen=True)
class CountingParameters:
    """The sweeps of `--count`. A population is the states that a thinned sweep keeps."""

    memory_bytes: float = 1e9  # For the states of all the sweeps that run at once.
    first_population: int = 2_000
    growth: float = 1 / 30  # A later population, over those before it together.
    sweeps_at_once: int = 4
    first_sweeps: int = 16  # Enough for a first estimate, which the exact sweep follows
    exact_share: float = 0.5  # with this much time.
    default_sweeps: int = 48  # With no time limit.
    share: float = 0.5  # Of a run that also lists or samples.
    rough_error: float = 0.2  # An estimate with more gets a warning.
    diagram: DiagramParameters = DiagramParameters()


@dataclass(frozen=True)
class ListingShareParameters:
    """The quick count by which a listing knows its share of the whole."""

    seconds: float = 4.0  # It may take so long,
    shares: tuple[float, float] = (0.02, 0.25)  # but at least and at most this much of a limit.
    blocks_a_second: int = 25  # A larger bench is not tried.


@dataclass(frozen=True)
class SamplingParameters:
    """The draws of `--sample`."""

    # For the exact sweeps, which are kept. A piece that has been counted exactly gets all there is.
    exact_bytes: float = 1e8
    population: int = 15_000
    bytes_a_layer: int = 40  # For each state of a sweep that is kept for drawing.
    sweeps_at_once: int = 2
    # A sweep gives this many draws, over the relative variance of its count.
    draws_by_variance: float = 4.0
    min_draws: int = 20
    max_failures: int = 8  # Rounds of sweeps in a row that reach no solution.
    max_repeats: int = 100_000  # Draws in a row with nothing new, if the count is not exact.
    batch_sizes: tuple[int, int] = (200, 5_000)  # It doubles, so that a small store gets some.
    batch_cells: int = 8_000_000  # Cuts by blocks, which are held to measure a batch.


@dataclass(frozen=True)
class StoreParameters:
    """The largest part goes first. Its size is put at its open blocks, less these penalties."""

    exclusion_penalty: float = 0.25
    failure_penalty: float = 8.0
    reserve_bytes: int = 20_000_000  # Left free on the disk, for the journal and the result files.
    lock_seconds: float = 60


@dataclass(frozen=True)
class EnumerationParameters:
    """One run of `--mode csp`."""

    default_seconds: float = 30  # The time limit of a run that is given no limit at all.
    start_share: float = 0.25  # For the first solution,
    optimum_share: float = 0.6  # and for one that a ranking needs to be optimal.
    patch: PatchParameters = PatchParameters()
    collector: CollectorParameters = CollectorParameters()
    k_best: KBestParameters = KBestParameters()
    counting: CountingParameters = CountingParameters()
    listing_share: ListingShareParameters = ListingShareParameters()
    sampling: SamplingParameters = SamplingParameters()
    store: StoreParameters = StoreParameters()


@dataclass(frozen=True)
class DisplayParameters:
    """How much of a list the terminal and the picture show."""

    rows_after_run: int = 5
    max_rows: int = 200
    bar_length: int = 40
    max_plotted: int = 500_000
    max_dots: int = 5_000  # More are drawn as a density.


DEFAULTS, DISPLAY = EnumerationParameters(), DisplayParameters()
