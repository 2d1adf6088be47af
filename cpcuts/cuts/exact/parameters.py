"""The tuning of the default engine: one class for each algorithm, and `EngineParameters` over all.

A `share` is of the time that is left, and `work` is in CP-SAT's deterministic seconds. Amounts of
the objective are in units of a block's `move_scale`, unless their comment names another.
"""

from dataclasses import dataclass

from cpcuts.cuts.large.parameters import (
    CLIQUE,
    LARGE_SEARCH,
    CliqueParameters,
    LargeSearchParameters,
)
from cpcuts.cuts.parameters import (
    LOCAL_SEARCH,
    VALUE_REGIONS,
    LocalSearchParameters,
    ValueRegionParameters,
)


@dataclass(frozen=True)
class PricingParameters:
    """Branch and bound for columns."""

    columns_per_anchor: int = 3  # Several a round save rounds.
    nodes_to_cover: int = 20_000  # For finding any valid cut that holds a given block.
    cover_share: float = 0.1


@dataclass(frozen=True)
class InteriorPointParameters:
    """The solver of the restricted master."""

    max_steps: int = 60
    step_fraction: float = 0.95  # Of the way to the boundary.
    min_centring: float = 0.03  # Central dual values make better columns.
    max_residual: float = 1e-3  # Of a primal row. No bound depends on the primal values.
    regularisation: float = 1e-13  # Keeps the Cholesky factorisation from breaking down.


@dataclass(frozen=True)
class ColumnGenerationParameters:
    """Gaps are relative to the sum of the dual values."""

    box: float = 0.045  # How far a dual value may fall in one round.
    box_growth: float = 1.5
    growth_level: float = 0.05  # A box grows if its artificial variable is above this,
    zero_level: float = 1e-3  # and does not bind if it is below this.
    first_master_gap: float = 0.05
    master_gap_divisor: float = 10  # The master is solved this much closer than the gap left,
    min_master_gap: float = 1e-13  # but no closer than doubles allow.
    converged_gap: float = 1e-11
    first_nodes: int = 40  # For each anchor. In early rounds any improving column will do.
    deepening_gap: float = 0.01  # Below this, the nodes grow each round until pricing is exact.
    node_growth: int = 3
    max_nodes: int = 10**7
    columns_per_block: int = 8  # The master keeps the best so many,
    spare_columns: int = 1000  # and these, so that a small one drops none.
    repair_raises: tuple[float, ...] = (0, 0.01, 0.04, 0.16)  # Tried in turn on all dual values.
    repair_columns_per_block: int = 20  # With more improving columns, the next raise is tried.
    sample_step: int = 31  # A raise is first tried on one anchor in so many,
    sample_margin: int = 2  # and then on all, with limits this much wider.
    repair_gap: float = 1e-3  # Of the LP that finds the least raises.
    pricing: PricingParameters = PricingParameters()
    interior_point: InteriorPointParameters = InteriorPointParameters()


@dataclass(frozen=True)
class SmoothingParameters:
    """The smoothed master. The first three fall with the root of the number of rounds."""

    temperature: float = 0.1
    box: float = 0.3
    repair_raise: float = 0.01  # Spares the exact search the many columns that barely improve.
    warm_rounds: int = 6  # Before they start to fall.
    steps: int = 40  # Gradient steps in a round.
    momentum: float = 0.9
    max_exponent: float = 40  # Against overflow.
    min_log_cover: float = -2  # Limits the step of a block that is in no good column.
    blocks_per_stripe: int = 500  # The unit of parallel repair.


@dataclass(frozen=True)
class CutAndPriceParameters:
    """Gaps are relative to that between the bound and the incumbent."""

    box: float = 0.03  # Narrow, as the dual values start near their best.
    master_gap: float = 0.02
    solves_per_round: int = 2
    kept_per_block: int = 4  # Columns that stay in the master,
    added_per_block: int = 2  # that join it from the pool,
    pooled_per_block: int = 400  # and that the pool may hold. With more, the method gives up.
    nodes_per_block: int = 50_000
    min_level: float = 5e-3  # Separation ignores columns below this.
    min_violation: float = 0.03
    overfill: float = 0.005  # Added to each inequality's side, to favour low dual values for them.
    idle_gap: float = 0.02  # An inequality with a lower dual value, times the blocks, is dropped.
    stalled_gap: float = 0.1  # A round that gains less leads to branching,
    min_fraction: float = 0.05  # if the number of cuts is this far from whole.


@dataclass(frozen=True)
class FixingParameters:
    """Reduced-cost fixing. Target gaps are relative to the whole gap."""

    first_target: float = 2**-7
    first_target_with_rows: float = 2**-2  # Subset-row inequalities leave a far smaller gap.
    columns_for_one_step: int = 1_000  # If the whole gap leaves no more, it is the first target.
    min_columns: int = 200  # CP-SAT runs once there are so many,
    column_growth: int = 2  # and this many times as many as in its last run.
    nodes_per_column: int = 200
    surplus_with_rows: int = 4  # Pricing ignores the inequalities, so it lists many times more.
    promising_per_block: int = 40  # Columns for the neighbourhood search,
    promising_targets: tuple[float, ...] = (2, 1 / 2, 1 / 8)  # within these gaps for each cut.


@dataclass(frozen=True)
class NeighbourhoodParameters:
    """Large-neighbourhood search. The sizes keep a window to a fraction of a second."""

    blocks: int = 200
    min_cuts: int = 4
    sweeps: int = 500  # Of annealing, for each unit of effort.
    max_columns: int = 1000  # Those with the best reduced costs.
    work: float = 0.3


@dataclass(frozen=True)
class DirectParameters:
    """The block-to-cut model, and the proof of the fewest remnants on it."""

    max_pair_rows: int = 1_250_000  # This many take CP-SAT about 2 GB.
    remnant_share: float = 0.5
    small_blocks: int = 40  # Up to this size, the whole problem is as quick as its windows.
    margins: tuple[int, ...] = (0, 1, 3)  # How many steps around the remnants a core reaches.


@dataclass(frozen=True)
class BendersParameters:
    """Logic-based Benders decomposition."""

    subproblem_effort: float = 0.25  # Any valid cuts will do, so the search is short.
    subproblem_work: float = 0.2
    overhead: float = 0.03  # The work that a round costs outside CP-SAT,
    overhead_per_block: float = 1e-5  # and more for each block.


@dataclass(frozen=True)
class EngineParameters:
    """Which stages run, and what they get. Work, rounds, nodes and columns are for effort 1."""

    small_blocks: int = 150  # Up to this size, the default effort includes a proof.
    small_satellite_blocks: int = 40  # Proving a satellite would barely narrow its bench's gap.
    satellite_ratio: float = 10  # A satellite is this many times smaller than its bench.
    medium_blocks: int = 1_200  # Up to this size, more effort buys cut-and-price.
    min_cp_sat_effort: float = 0.5  # Below it, the search does without CP-SAT.
    max_effort: float = 64  # Where doubling ends.
    max_restarts: int = 8
    max_window_passes: int = 4
    proof_work: float = 3.0
    proof_columns: int = 40_000
    max_proof_effort: float = 8  # Limits those columns, and so the memory.
    benders_work_per_block: float = 5e-4  # On a piece that is not small.
    small_rounds: int = 80  # Of column generation.
    large_rounds: int = 4
    small_nodes: int = 10_000_000
    nodes_per_block: int = 2_000
    # Cuts of more blocks are large. Pricing them may fit its word, on a piece that is small or
    # thin, but the tree is too deep to search for long.
    priced_cut_blocks: int = 25
    small_nodes_for_large_cuts: int = 200_000
    proof_columns_for_large_cuts: int = 2_000  # If even pricing did not finish.
    converged_gap: float = 0.002  # Column generation ends at this share of the gap,
    cut_and_price_gap: float = 0.02  # and cut-and-price may start at this one.
    near_regions_gap: float = 2e-3  # Cuts this near to the regions' bound are left as they are.
    passes_to_wind_up: float = 3  # A stage that is out of time still reads all pairs so often.
    passes_for_a_trial: float = 40  # As many over its window are kept back for recutting.
    # The shares of the stages, in their order. What one leaves goes to the next.
    regions_share: float = 0.5
    carving_share: float = 0.5
    first_search_share: float = 0.8
    value_share: float = 0.9  # The rest is for breaking ties.
    restart_share: float = 0.4
    remnant_share: float = 0.3
    benders_share: float = 0.6
    benders_master_share: float = 0.8
    column_generation_share: float = 0.7
    rounds_share: float = 0.7  # The rest is for repairing dual feasibility.
    cut_and_price_share: float = 0.75
    promising_share: float = 0.3
    clique_share: float = 0.5
    local_search: LocalSearchParameters = LOCAL_SEARCH
    regions: ValueRegionParameters = VALUE_REGIONS
    column_generation: ColumnGenerationParameters = ColumnGenerationParameters()
    smoothing: SmoothingParameters = SmoothingParameters()
    cut_and_price: CutAndPriceParameters = CutAndPriceParameters()
    fixing: FixingParameters = FixingParameters()
    neighbourhood: NeighbourhoodParameters = NeighbourhoodParameters()
    direct: DirectParameters = DirectParameters()
    clique: CliqueParameters = CLIQUE
    large_search: LargeSearchParameters = LARGE_SEARCH
    benders: BendersParameters = BendersParameters()


DEFAULTS = EngineParameters()
