"""Each public function's keywords, for editors and type checkers.

Written by `python -m scripts.generate` from the declared options. Do not edit it.
"""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal, TypedDict

from cpcuts.api.given import OwnSimilarity, Pairs, Start


class SeedKeywords(TypedDict, total=False):
    seed: int | None
    """Seed of the random choices. Default: 0."""


class StrictKeywords(TypedDict, total=False):
    strict: bool | None
    """Treat warnings as errors."""


class BenchKeywords(TypedDict, total=False):
    bench: int | Iterable[int] | None
    """A bench, from 0 at the lowest. Default: all."""
    elevation: float | Iterable[float] | None
    """The bench at this height, in place of --bench."""


class TermKeywords(TypedDict, total=False):
    preset: Literal["default", "paper"] | None
    """'paper' is the published similarity, with cuts that need not be connected. Default:
    default."""
    distance_weight: float | None
    """Power of the distance term. For the built-in similarity. Default: 1."""
    grade_weight: float | None
    """Power of the grade term. For the built-in similarity. Default: 1."""
    grade_floor: float | None
    """Closer grades, over the range, count as equal. For the built-in similarity. Default:
    0.05."""
    rock_penalty: float | None
    """Factor for different rock types. For the built-in similarity. Default: 0.5."""
    destination_penalty: float | None
    """Factor for different destinations. For the built-in similarity. Default: 0.2."""
    direction: Sequence[float] | None
    """Where mining starts and ends, in world coordinates. For the built-in similarity."""
    direction_weight: float | None
    """Power of the direction term. For use with --direction. Default: 1."""
    direction_floor: float | None
    """Floor of the direction term. For use with --direction. Default: 0.05."""
    grade_weights: Mapping[str, float] | str | None
    """A grade term for each of these grades, with its power: cu=1,au=0.5. For the built-in
    similarity."""


class ObjectiveKeywords(TypedDict, total=False):
    objective: Literal["similarity", "value"] | None
    """'similarity' or 'value'. Default: similarity."""


class CutKeywords(TypedDict, total=False):
    min_size: int | None
    """Fewest blocks in a cut. Default: 5."""
    max_size: int | None
    """Most blocks in a cut. Default: 16."""
    min_tonnes: float | None
    """Least tonnes in a cut. Default: 0."""
    max_tonnes: float | None
    """Most tonnes in a cut."""
    min_cuts: int | None
    """Fewest cuts on a bench, remnants not counted. Default: 0."""
    max_cuts: int | None
    """Most cuts on a bench."""
    edge_neighbours: int | None
    """Of a block's 4 edge neighbours, those in its cut. Default: 1."""
    all_neighbours: int | None
    """Of a block's 8 neighbours, those in its cut. Default: 2."""
    diameter: float | None
    """Greatest distance between block centres in a cut, in coordinate units. Default: from
    --max-size."""
    connected: bool | None
    """A cut is one piece through shared edges. Default: on."""
    width: float | str | tuple[float, float] | None
    """Mining width in coordinate units, rounded up to whole blocks: 8, or 8x4 for x and y."""
    min_width: int | None
    """Mining width in blocks: each block is in an N by N square of its cut. Default: 1."""
    boundaries: str | Iterable[str] | None
    """A column that may not change in a cut."""
    below_penalty: float | None
    """Factor for lying above different cuts. 1 is off. For the built-in similarity. Default:
    1."""


class PrecKeywords(TypedDict, total=False):
    prec: str | PathLike[str] | None
    """Take the slopes from this MineLib file. For any mode but csp."""
    slope: float | None
    """Take the slopes from this wall angle. For any mode but csp."""


class PairKeywords(TypedDict, total=False):
    similarity: OwnSimilarity | None
    """Your own similarity: a table of two ids and a value, or in Python a function or a
    matrix."""
    must_link: Pairs | None
    """Pairs of ids, of blocks that share a cut."""
    cannot_link: Pairs | None
    """Pairs of ids, of blocks that do not."""


class BlockModelKeywords(TypedDict, total=False):
    economics: Mapping[str, Any] | None
    """Prices, recoveries and costs, as in a project file's [economics] table."""
    outline: str | PathLike[str] | None
    """Keep only the rock inside these polygons: DXF, Surpac .str, GeoJSON or CSV. Edge blocks
    count by their share of area. For schedule and pit it is a lease."""
    blast: str | int | Iterable[str | int] | None
    """Choose from the --outline file by layer, string number, description or name; or 'all'.
    After a minus sign, the polygon is cut out. Default: all, as one outline."""
    topography: str | PathLike[str] | None
    """Keep only the rock below this surface: points x, y, z, or triangles from DXF, Surpac or
    OBJ. A block counts by its share of volume."""
    colour: str | Iterable[str] | Mapping[str, str] | None
    """A destination's colour in pictures, reports and the DXF: mill=red, or mill=#e5604f."""
    grade: str | Iterable[str] | None
    """Grades, the primary one first; or 'none'."""
    x: str | None
    """Easting."""
    y: str | None
    """Northing."""
    z: str | None
    """Elevation."""
    dx: str | None
    """Each block's size in x."""
    dy: str | None
    """Each block's size in y."""
    dz: str | None
    """Each block's size in z."""
    id: str | None
    """Each block's id."""
    tonnes: str | None
    """Each block's tonnes."""
    density: str | float | None
    """Density, as a column or one number."""
    volume: str | None
    """Each block's volume."""
    share: str | None
    """The share of each block that is rock, as a fraction or per cent."""
    rock: str | None
    """Rock type."""
    destination: str | None
    """Where the file sends each block."""
    value: str | Iterable[str] | None
    """A block's value at one destination."""
    dump: str | int | Iterable[str | int] | None
    """A destination, or value column, that is a dump."""
    plant: str | int | Iterable[str | int] | None
    """A destination, or value column, that is a plant."""
    realisations: str | Iterable[str] | None
    """One element's columns of simulated grades, as in 'au_*'."""
    missing: float | Iterable[float] | None
    """A number that means 'no value', beside -99 and -999."""
    not_missing: float | Iterable[float] | None
    """A number that a warning doubts, such as a value of -99, and that means itself."""
    block_size: Sequence[float] | None
    """The size of a parent block."""
    grid_shape: Sequence[int] | None
    """The blocks along each axis, for a file with no coordinates."""
    grid_order: str | None
    """The axes of such a file from the fastest, with a minus if one runs backwards: zyx, xy-z.
    Default: xyz."""
    origin: Sequence[float] | None
    """The first block's centre, for a file with indices or no coordinates."""
    azimuth: float | None
    """Bearing of the grid's y axis, clockwise from north."""
    position: Literal["centre", "lowest", "highest"] | None
    """Coordinates give a block's centre, lowest or highest corner."""
    parcels: bool | None
    """Rows at one place are parcels of a block, whose tonnes add up."""
    flatten: bool | None
    """Cut a dipping grid's layers as if they were level."""
    drop_off_grid: bool | None
    """Leave out rows that are off the grid."""
    encoding: str | None
    """The file's code page, such as cp1251."""
    decimal: Literal["point", "comma"] | None
    """'point' or 'comma', where the file leaves it open."""
    sheet: str | None
    """A workbook's sheet, or an OMF file's block model."""


class CutoffKeywords(TypedDict, total=False):
    cutoff: float | None
    """The least primary grade that is ore."""


class MethodKeywords(TypedDict, total=False):
    formulation: Literal["cuts", "direct"] | None
    """'cuts', or 'direct': the published model. Default: cuts."""
    solver: Literal["cp-sat", "scip"] | None
    """'cp-sat' or 'scip'. For --formulation direct. Default: cp-sat."""
    warm_start: bool | Start | None
    """Hint the model with heuristic cuts. In Python, labels here are a --start. For
    --formulation direct. Default: on."""
    linkage: Literal["single", "average", "complete"] | None
    """'single', 'average' or 'complete'. For --mode hierarchical, tabu, cop, csp or anneal.
    Default: complete."""
    target_cuts: int | None
    """The cuts on a bench to aim for. For --mode hierarchical, tabu, kmeans, fuzzy or ward."""
    restarts: int | None
    """Random starts. For --mode kmeans. Default: 10."""
    raw: bool | None
    """Keep a heuristic's cuts as they come, and count the broken rules."""
    arc_weight: float | None
    """The weight of precedence arcs against similarity. For --mode tabu. Default: 1."""


class SearchKeywords(TypedDict, total=False):
    effort: float | None
    """A multiple of the default work, which fixes the result for a seed. For --mode cop, csp,
    anneal or tabu. Default: 1, or all of a time limit."""
    scheduler: str | None
    """Run on this Dask scheduler."""


class WorkerKeywords(TypedDict, total=False):
    time_limit: float | str | None
    """Wall time for the search: 90, 5m, 8h."""
    workers: int | None
    """Cores to use. Default: all."""


class StartKeywords(TypedDict, total=False):
    start: Start | None
    """Start from these cuts, given as to check. If they are valid, the result is never worse.
    For --mode cop, csp, anneal or tabu."""


class CaveKeywords(SeedKeywords, StrictKeywords, total=False):
    gap: float | None
    """Stop this near the bound, as a share. Default: 0.05."""
    time_limit: float | str | None
    """Wall time for the search: 90, 5m, 8h. Default: 10m."""
    advance: float | None
    """Direction of advance, clockwise from north. Default: 0."""
    radius: float | None
    """Columns this near each other are neighbours. Default: 22."""
    max_clusters: Sequence[int] | None
    """Most clusters at each stage. Default: 10 40 109."""
    max_columns: Sequence[int] | None
    """Most columns in a cluster at each stage. Default: 350 80 25."""
    periods: int | None
    """Periods to schedule. Default: 32."""
    min_capacity: float | None
    """Least from the cave in every period. Default: 15000000."""
    max_capacity: float | None
    """Most from the cave in a period. Default: 27500000."""
    min_grade: float | None
    """Least head grade. Default: 0.3."""
    max_grade: float | None
    """Greatest head grade. Default: 0.6."""
    min_draw_rate: float | None
    """Least from an active column in a period. Default: 30000."""
    max_draw_rate: float | None
    """Most from any column in a period. Default: 100000."""
    ramp_up: float | None
    """The share drawn at which the steady rate begins. Default: 0.4."""
    ramp_down: float | None
    """The share drawn at which it ends. Default: 0.85."""
    ramp_floor: float | None
    """The rate at both ends of the curve, over the steady rate. Default: 0.5."""
    min_drawn: float | None
    """How much of a cluster must be drawn before it closes. Default: 0."""
    max_life: int | None
    """Most periods for which a cluster is active. Default: 5."""
    max_active: int | None
    """Most active clusters in a period. Default: 25."""
    min_new: int | None
    """Fewest clusters opened in a period. Default: 0."""
    max_new: int | None
    """Most clusters opened in a period after the first. Default: 11."""
    price: float | None
    """For a tonne of metal, after selling costs. Default: 8000."""
    recovery: float | None
    """Of the metal in the ore. Default: 0.85."""
    cost: float | None
    """Of mining and processing a tonne of ore. Default: 15."""
    discount_rate: float | None
    """For each period. Default: 0.12."""
    x: str | None
    """Easting."""
    y: str | None
    """Northing."""
    id: str | None
    """Each drawpoint's name."""
    tonnes: str | None
    """Each column's tonnes."""
    grade: str | None
    """Its grade, in per cent."""
    draw_rate: str | None
    """The most tonnes that it gives in a period, or 'none'."""
    encoding: str | None
    """The file's code page, such as cp1251."""
    decimal: Literal["point", "comma"] | None
    """'point' or 'comma', where the file leaves it open."""
    sheet: str | None
    """A workbook's sheet."""


class CheckKeywords(
    StrictKeywords,
    BenchKeywords,
    TermKeywords,
    ObjectiveKeywords,
    CutKeywords,
    PrecKeywords,
    PairKeywords,
    BlockModelKeywords,
    CutoffKeywords,
    total=False,
):
    pass


class CompareKeywords(
    SeedKeywords,
    StrictKeywords,
    BenchKeywords,
    TermKeywords,
    ObjectiveKeywords,
    CutKeywords,
    PrecKeywords,
    PairKeywords,
    BlockModelKeywords,
    CutoffKeywords,
    MethodKeywords,
    SearchKeywords,
    WorkerKeywords,
    StartKeywords,
    total=False,
):
    npv: bool | None
    """Also schedule the whole mine on each set of cuts."""


class DigKeywords(
    SeedKeywords, StrictKeywords, BenchKeywords, BlockModelKeywords, WorkerKeywords, total=False
):
    width: float | str | Mapping[str, float | str] | Iterable[float | str] | None
    """The shovel's width in coordinate units: 8, or 8x4 for x and y, or mill=5 for one
    destination. Several widths are compared, and the first is marked out."""
    cutoff: float | str | Mapping[str, float] | Iterable[float | str] | None
    """The least primary grade that a destination takes, in place of values: 0.4, or
    mill=0.8."""
    bearing: float | str | None
    """The direction of digging, clockwise from north, or auto for the blast's long axis. Lines
    run along it and across it, and a width of 8x4 is across by along."""
    min_tonnes: float | str | Mapping[str, float] | Iterable[float | str] | None
    """The least tonnes of a polygon: 500, or mill=500 for one destination. A lighter one is
    grown or dropped, whichever is worth more."""
    max_tonnes: float | str | Mapping[str, float] | Iterable[float | str] | None
    """Divide polygons that are heavier than this: 5000, or mill=5000 for one destination."""
    overhang: float | None
    """How far the shovel may reach beyond the blast's edge, as at a free face. Every block then
    needs a whole frame, even at 0."""
    against: str | PathLike[str] | None
    """Value these polygons beside the optimised ones. Each names its destination by layer or
    property."""
    keep: str | PathLike[str] | None
    """Fix these polygons, with their destinations and names, and mark out the rest around
    them."""
    rest: str | None
    """Send all that the kept polygons leave here, with no search."""
    names: str | None
    """Each polygon's name, such as '{elevation}_{blast}_{destination}{number:02}'. It may also
    have bench, floor, top and cut."""
    lines_at: Literal["floor", "middle", "top"] | None
    """Write the lines and stakes at each bench's 'floor', 'middle' or 'top'. Default:
    middle."""
    crs: int | str | None
    """Name the coordinates in the GeoJSON: a code such as EPSG:28350, WKT, or local for a mine
    grid."""
    straighten: bool | None
    """Straighten the lines for pegging, and write stakes and a plan to print."""
    movement: str | PathLike[str] | None
    """Markers' positions before and after the blast. The rock is moved, then marked out."""
    destinations: Mapping[str, Any] | None
    """Each destination's limits and width, as in a project file's [dig.destinations] table."""
    boundaries: str | Iterable[str] | None
    """A column that may not change in a polygon."""
    effort: float | None
    """A multiple of the default work, which fixes the result for a seed. Default: 1, or all of
    a time limit."""


class LoadKeywords(StrictKeywords, BlockModelKeywords, CutoffKeywords, total=False):
    pass


class PitKeywords(StrictKeywords, PrecKeywords, BlockModelKeywords, CutoffKeywords, total=False):
    shells: int | None
    """The number of evenly spaced factors on the prices. Default: 20."""
    max_factor: float | None
    """The highest of those factors. Default: 1."""
    factor: float | Iterable[float] | None
    """A factor on the prices, in place of --shells."""
    slopes: Mapping[str, Any] | None
    """Wall angles, as in a project file's [schedule.slopes] table."""


class ScheduleKeywords(
    SeedKeywords,
    StrictKeywords,
    TermKeywords,
    ObjectiveKeywords,
    CutKeywords,
    PrecKeywords,
    BlockModelKeywords,
    CutoffKeywords,
    SearchKeywords,
    WorkerKeywords,
    total=False,
):
    processing: Literal["cut", "block"] | None
    """Decide destinations by 'cut' or by 'block'. Default: cut."""
    max_fractions: int | None
    """Periods that a cut may be spread over. Default: 1."""
    max_benches: int | None
    """The sinking rate: the most benches that a column is deepened by in a period."""
    solver: Literal["cp-sat", "scip"] | None
    """'cp-sat' or 'scip'. Default: cp-sat; scip for fractions."""
    schedule_aware: bool | None
    """Let the schedule shape the cuts. Default: on."""
    mine_everything: bool | None
    """Mine the whole pit within the periods."""
    process_all_ore: bool | None
    """Send all the pit's ore to a plant."""
    mode: Literal["cop", "csp", "hierarchical", "tabu", "kmeans", "fuzzy", "ward", "anneal"] | None
    """How the first cuts are made, as in solve. Default: anneal."""


class SimilarityKeywords(
    StrictKeywords, TermKeywords, BlockModelKeywords, CutoffKeywords, total=False
):
    pass


class SolveKeywords(
    SeedKeywords,
    StrictKeywords,
    BenchKeywords,
    TermKeywords,
    ObjectiveKeywords,
    CutKeywords,
    PrecKeywords,
    PairKeywords,
    BlockModelKeywords,
    CutoffKeywords,
    MethodKeywords,
    SearchKeywords,
    WorkerKeywords,
    StartKeywords,
    total=False,
):
    max_solutions: int | None
    """Stop when this many are stored."""
    max_disk: float | str | None
    """Stop when the store is this large: 500MB, 2GB."""
    best: int | None
    """List only the best N, with a proof."""
    within: float | str | None
    """List all within this percentage of the optimum."""
    count: bool | None
    """Count all the solutions: exactly, or else with a standard error."""
    sample: int | None
    """Draw N distinct solutions, each as likely as any other."""
    store: str | PathLike[str] | None
    """A folder or file that keeps the solutions, and from which a later call goes on."""


class TradeoffKeywords(
    SeedKeywords,
    StrictKeywords,
    BenchKeywords,
    TermKeywords,
    CutKeywords,
    PrecKeywords,
    PairKeywords,
    BlockModelKeywords,
    CutoffKeywords,
    SearchKeywords,
    WorkerKeywords,
    StartKeywords,
    total=False,
):
    points: int | None
    """The most blends to solve, the two ends included. Default: 8."""
    mode: Literal["cop", "anneal"] | None
    """cop or anneal. Default: cop."""
