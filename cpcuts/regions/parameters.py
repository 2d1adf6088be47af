"""The tuning of the region engine. Work is counted in about a core's seconds, with no clock.

Temperatures, multipliers and reduced costs are in units of the grid's `value_scale`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SizeLimits:
    """The largest problem that is accepted."""

    blocks: int = 2_000_000
    frame_side: int = 32
    places: int = 20_000_000
    multipliers: int = 4_000_000_000


@dataclass(frozen=True)
class CircleParameters:
    """The rule along an edge. Lengths are in widths."""

    radius: float = 0.4505  # Of the circle that must fit: 0.45, and a little room to spare.
    reach: float = 0.5**0.5  # From its centre: as far as the corner of a frame.
    depth: float = 1.0  # A block is on the rim if its centre is this near the edge.
    band: float = 0.2  # A circle is at most this far from the edge.
    steps: int = 16  # The centres are on a lattice of about this many steps to a width.
    rounding: float = 1e-3  # A block that loses less than this share to the edge is whole.
    # A surveyed edge is simplified by the least of these that leaves few vertices to a block.
    tolerances: tuple[float, ...] = (0.0, 0.02, 0.05, 0.1, 0.2)
    vertices_a_block: int = 4
    most_size: int = 4_000_000  # The blocks of the rim, times those of all labels' frames.
    nearly: float = 0.01  # A circle this much farther from a corner than the nearest is as good.


@dataclass(frozen=True)
class CornerParameters:
    """The cutting planes against narrow corners of the rim's blocks."""

    radius: float = 0.45  # The circle test, in widths.
    reach: float = 0.71
    most_narrow: float = 0.0045  # The share of the ground that may fail it.
    left: float = 0.9  # The least corners get no cut, up to this share of what may fail.
    rounds: int = 20
    gap: float = 0.001  # Each round stops at this gap.
    most_gap: float = 0.05  # One that the clock stops this much short of the first is discarded.
    time_share: float = 0.2  # Of a time limit, what is kept back for them.


@dataclass(frozen=True)
class LagrangianParameters:
    """The cooling schedules, and the gradient steps on each kind of multiplier."""

    rounds: int = 55  # The first cooling has this many, times the root of the width.
    least_width: int = 3  # Narrower frames get as many rounds as these.
    hottest: float = 0.4  # The first temperature, if the multipliers start from 0.
    reheated: float = 0.03  # The first temperature, if they go on from the last cooling.
    first_coldest: float = 0.003  # The last temperature of the first cooling.
    colder_by: int = 5  # Each later cooling divides that by this,
    coldest: float = 2e-5  # down to this.
    allowed_lag: float = 0.1  # A cooling is hurried once it lags by this share of its time.
    # A block has many frames, so their choice is kept colder than that of labels.
    frame_temperature: float = 0.6  # This times the temperature, over the width.
    step_size: float = 0.4  # Likewise.
    momentum: float = 0.96
    remnant_step_size: float = 0.5  # This times the temperature.
    remnant_momentum: float = 0.9
    first_radius: float = 0.2  # The trust radius of the Newton step on a limit's multiplier.
    least_radius: float = 1e-7
    radius_growth: float = 1.3  # While steps keep their direction.
    radius_shrinkage: float = 0.6  # Otherwise.
    newton_sweeps: int = 5  # Of Gauss-Seidel, for one Newton step.
    highest_multiplier: float = 1e9  # That of an impossible limit would grow for ever.
    tile_multipliers: int = 100_000_000  # Each takes 8 bytes. More are found tile by tile.
    chunk_multipliers: int = 350_000  # One task of a thread, however many threads there are.
    most_chunks: int = 64
    work_per_round: float = 3e-4
    work_per_multiplier: float = 3.5e-9
    work_per_rim_entry: float = 3e-9


@dataclass(frozen=True)
class FrameModelParameters:
    """How real numbers become CP-SAT's integers, and how its work is counted."""

    most_steps: int = 2**40  # A sum has at most this many, which keeps it far from overflow.
    multiplier_step: float = 2**-24
    weight_steps: int = 2**20  # In a polygon's least weight.
    violation_steps: int = 64  # The violation of the limits is lowered in this many steps.
    work_per_second: float = 2.5  # CP-SAT's deterministic seconds run slow,
    work_per_row: float = 1e-4  # and leave out building the model and much of presolve.


@dataclass(frozen=True)
class NeighbourhoodParameters:
    """The passes of large-neighbourhood search. Each `first_` value grows from pass to pass."""

    first_threshold: float = 0.15  # Choices of a greater reduced cost are fixed.
    first_window: int = 400  # The places in one subproblem.
    first_work_each: float = 0.6  # The work on one subproblem.
    window_growth: float = 1.4  # The threshold and the work double.
    few_blocks: int = 100  # So few need no fixing: CP-SAT takes them whole.
    proof_stretch: float = 1.5  # The threshold is stretched this far if it then covers the gap.
    proof_windows: int = 2  # For a proof, a component of this many windows is solved whole.
    strict_threshold: float = 2.0  # From here on, a whole core must meet the limits outright.
    refixings: int = 3  # How often components are fixed again by their own parts of the gap.
    split: tuple[float, float] = (0.3, 0.7)  # A window is split at random between these shares.
    batch: int = 16  # Windows that are solved at once, however many threads there are.
    work_per_pass: float = 0.005
    work_per_place: float = 2e-6
    model: FrameModelParameters = FrameModelParameters()


@dataclass(frozen=True)
class RepairParameters:
    """The windows around narrow blocks and light polygons."""

    work_each: float = 0.6  # On one window, at an effort of 1.
    efforts: tuple[float, float] = (0.5, 5)  # The effort on a light polygon is held within these.
    precision: float = 0.05  # A window is solved to within this.
    rounds: int = 4  # How often a window is solved again for the light polygons that appear.
    few_blocks: int = 200  # So few go on to the proof,
    proof_work: float = 8.0  # with this much work.
    time_share: float = 0.5  # Of a time limit, what is kept back for light polygons.


@dataclass(frozen=True)
class RegionParameters:
    """How the engine shares out its work, and the parameters of its stages."""

    fixed_work: float = 1.5  # An effort of 1 is this, which lets small blasts be proven,
    coolings_of_work: float = 2.5  # plus the work of the first cooling times this.
    rim_work: float = 3.0  # A rim joins many components into one, and so adds this,
    rim_gap: float = 0.002  # until the gap is this small.
    patience: int = 5  # Without valid labels, the search goes on for this many times its work.
    search_ratio: float = 0.6  # A third or later cooling waits for this ratio of search to cooling.
    cooling_share: float = 0.7  # The most of the remaining time that one cooling takes.
    infeasibility_share: float = 0.35  # Likewise, for the attempt to prove infeasibility.
    outlier: float = 50  # A loss of this many medians is a penalty, and capped in `value_scale`.
    most_blocks_on_one_thread: int = 20_000  # A larger problem has work for all the threads.
    lagrangian: LagrangianParameters = LagrangianParameters()
    search: NeighbourhoodParameters = NeighbourhoodParameters()
    repair: RepairParameters = RepairParameters()
    corners: CornerParameters = CornerParameters()


LIMITS, CIRCLES, DEFAULTS = SizeLimits(), CircleParameters(), RegionParameters()
