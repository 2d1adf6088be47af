"""The tuning of each stage. A share of time is a share of what is left when its stage starts."""

from dataclasses import dataclass, field

from cpcuts.scheduling.annealing.state import MoveProbabilities


@dataclass(frozen=True)
class PitParameters:
    """How much ground is considered, where it can pay to mine past the ultimate pit."""

    max_blocks_cut_whole: int = 500  # So small a model is all cut, with no LP to choose blocks.
    max_blocks_beyond: int = 200_000  # The LP chooses among up to so many blocks beyond the pit.
    margin: tuple[int, int] = (3, 3)  # With more, it looks this many blocks past the pit's walls.
    max_routes: int = 50_000_000  # Blocks times destinations times periods, if routed by block.


@dataclass(frozen=True)
class RelaxationParameters:
    """Column generation for the LP."""

    gap: float = 1e-4  # It stops at this relative Lagrangian gap. The bound is valid at any gap.
    violation_cost: float = 100.0  # Of missing a whole limit, in values of the best pit so far.


@dataclass(frozen=True)
class CoolingSchedule:
    """One stage of annealing. Each pair moves geometrically from its start to its end."""

    temperature: tuple[float, float] = (1e-9, 1e-9)  # Unless `shape_temperature` is higher.
    shape_temperature: tuple[float, float] = (1e-9, 1e-9)  # In penalties for one missing cell.
    # The share of a period's load by which a limit is overrun for one unit of its multiplier.
    overrun: tuple[float, float] = (0.05, 0.02)
    # The share of violating blocks that the shape penalty is steered to. With none, it is held.
    target_violations: tuple[float, float] | None = None
    allowed_violations: tuple[float, float] = (1.0, 1.0)  # Above this share, their weights grow.
    strict_from: float = 0.75  # How far through the stage the exact penalty on limits begins.
    sweeps: int = 100_000  # The most moves worth making, for each node.


@dataclass(frozen=True)
class AnnealingParameters:
    """Moves are made in rounds. Multipliers and penalties adapt between the rounds."""

    moves: MoveProbabilities = field(default_factory=MoveProbabilities)
    fixed_cuts: CoolingSchedule = CoolingSchedule(temperature=(3.0, 0.03), sweeps=200_000)
    max_sweeps_a_node: int = 200  # A small problem is exhausted long before `sweeps`.
    min_rounds: int = 600  # Adapting needs this many, however little the time.
    first_round_moves: int = 400
    max_round_sweeps: int = 20
    max_round_seconds: float = 0.2
    rounds_a_recount: int = 20  # The running sums drift.
    quench_share: float = 0.03  # The last part of a stage, in which the temperature falls to 0.
    closing_rounds: int = 100  # Extra rounds at temperature 0, until the limits hold.
    min_delay_cost: float = 0.02  # Of a node's value. It sets the unit of energy at a low rate.
    multiplier_step: float = 0.1
    min_overrun: float = 2.5  # In typical nodes, so that full periods can still trade them.
    # The exact penalty on a limit grows while that is violated, and decays while it holds.
    first_penalty: float = 0.01
    max_penalty: float = 1e6
    penalty_growth: float = 1.3
    penalty_decay: float = 0.97
    penalty_decays_until: float = 0.93  # None decays later, so that all limits hold at once.
    # A block's weight does likewise with its shape.
    weight_growth: float = 1.015
    weight_decay: float = 0.998
    max_weight: float = 300.0
    allowance_ends_at: float = 0.8  # How far through a stage `allowed_violations` is at its end.
    min_violations: float = 0.0025  # The share allowed, however many blocks fit no cut at all.
    first_shape_penalty: float = 0.3
    shape_penalty_range: tuple[float, float] = (0.02, 30.0)
    shape_penalty_gain: float = 15.0  # The most that its logarithm can move in a stage.


@dataclass(frozen=True)
class ShapingParameters:
    """Schedule-aware cuts. A pass anneals regions, then cuts within their periods, then freely."""

    annealing: AnnealingParameters = AnnealingParameters()
    regions: CoolingSchedule = CoolingSchedule(
        shape_temperature=(1.5, 0.45),
        target_violations=(0.2, 0.02),
        allowed_violations=(1.0, 0.012),
        strict_from=1.0,
    )
    within_periods: CoolingSchedule = CoolingSchedule(
        shape_temperature=(0.5, 0.3), strict_from=1.0, sweeps=300
    )
    cuts: CoolingSchedule = CoolingSchedule(
        shape_temperature=(0.5, 0.15),
        overrun=(0.02, 0.005),
        target_violations=(0.08, 0.01),
        allowed_violations=(0.021, 0.0105),  # Repair adds a few more remnants.
    )
    regions_share: float = 0.5
    within_periods_share: float = 0.12
    repair_share: float = 0.06  # The end of each pass.
    similarity_share: float = 0.1  # The end of all passes, for recutting.
    similarity_start_share: float = 0.7  # Of a bench's recutting, for its first cuts.
    temperature_for_gap: float = 5.0  # The first temperature, over the start's LP gap a block.
    temperature_range: tuple[float, float] = (1e-6, 2.0)
    cooling: float = 5.0  # The temperature falls by this factor as the regions are annealed,
    total_cooling: float = 5.0**2.5  # and by this one in the whole pass.
    # The penalty rises with a block's missing cells, but ever more slowly, so a strip can dwindle.
    penalty_exponent: float = 0.5
    tile_fill: float = 0.5  # Midway from the least size to the greatest, tiles can trade blocks.
    rough_start_seconds: float = 1.0  # For the LP of first cuts that have no schedule yet.
    pass_growth: int = 6  # Each pass is this many times as long as the last.
    min_pass_seconds: float = 1.0  # A shorter pass has too few moves to find valid shapes.
    min_pass_seconds_a_block: float = 3e-4


@dataclass(frozen=True)
class SearchParameters:
    """The schedule of fixed cuts."""

    relaxation: RelaxationParameters = RelaxationParameters()
    annealing: AnnealingParameters = AnnealingParameters()
    max_rows: int = 5_000_000  # A larger model, before reductions, is left to annealing alone.
    easy_binaries: int = 200  # A solver proves such a model at once.
    provable_binaries: int = 2_000  # It may yet prove this one, so time is kept for that.
    relaxation_share: float = 0.2
    annealing_share: float = 0.3
    model_lp_share: float = 0.3
    relax_and_fix_share: float = 0.6
    windows_share: float = 0.3  # Of a provable model. A larger one gives them all its time.
    window_share: float = 1 / 30  # For each window.
    min_window_seconds: float = 0.5


@dataclass(frozen=True)
class StockpileParameters:
    """The schedule of fixed cuts with stockpiles."""

    relaxation_share: float = 0.1
    model_lp_share: float = 0.15
    alternation_share: float = 0.6  # Of a provable model. A larger one gives it all its time.
    reroute_share: float = 0.25
    reroute_lp_share: float = 0.5
    reroute_gap: float = 2e-4  # Close enough, as the shares to reclaim will change again.
    retime_share: float = 0.5
    node_share: float = 0.5  # For each node of the branch and bound.
    min_split: float = 0.05  # A range is split no nearer to its end than this share of it.
    reclaim_iterations: int = 200  # Of SLSQP.


@dataclass(frozen=True)
class PlannerParameters:
    """A whole run."""

    pit: PitParameters = PitParameters()
    shaping: ShapingParameters = ShapingParameters()
    search: SearchParameters = SearchParameters()
    stockpiles: StockpileParameters = StockpileParameters()
    base_seconds: float = 10  # The default time limit, which also grows with the pit.
    blocks_a_second: float = 200
    min_seconds_an_arc: float = 4e-6  # The work that no limit cuts short is mostly on the arcs.
    similarity_share: float = 0.3  # For similarity cuts that are kept.
    quick_cuts_share: float = 0.04  # For those that only give a first plan. They also get at
    quick_blocks_a_second: float = 20_000  # most a second, and one more for so many blocks.
    first_relaxation_share: float = 0.05
    easy_model_share: float = 0.2
    block_relaxation_share: float = 0.2
    stockpile_relaxation_share: float = 0.1
    shaping_share: float = 0.9
    shaping_share_before_more: float = 0.6  # Where stockpiles or fractions are still to come.
    without_piles_share: float = 0.4
    # The share of the mined blocks that may be remnants: in all, or beyond the unplaceable ones.
    remnant_allowance: tuple[float, float] = (0.015, 0.01)
    remnant_cost: float = 5.0  # Each further 1% of remnants counts as so many % of the NPV.


DEFAULTS = PlannerParameters()
