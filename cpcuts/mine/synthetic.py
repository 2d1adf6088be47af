"""Made-up rock, for demos and benchmarks: a copper deposit under a hill, and a blast of gold."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Floats, Ints
from cpcuts.mine.economics import Economics, Product, Route
from cpcuts.mine.grid import Grid
from cpcuts.mine.model import BlockModel, Destination

DEMO_BLOCKS = 2_000
GRID = Grid(size=(20.0, 20.0, 12.0), origin=(452_010.0, 7_310_010.0, 1_806.0))
DENSITY = {"cover": 2.0, "oxide": 2.35, "transition": 2.55, "porphyry": 2.65, "andesite": 2.75}

ECONOMICS = Economics(
    mining_cost=2.6,
    products={"cu": Product(6_200, "t", "%"), "au": Product(1_400, "oz", "g/t")},
    routes=(
        Route(Destination("dump", is_plant=False)),
        Route(
            Destination("mill", is_plant=True),
            cost=21.0,
            recovery={
                "cu": {"oxide": 0.3, "transition": 0.68, "porphyry": 0.9, "andesite": 0.86},
                "au": 0.6,
            },
        ),
        Route(
            Destination("leach", is_plant=True),
            cost=10.0,
            recovery={"cu": {"oxide": 0.72, "transition": 0.52, "porphyry": 0.2, "andesite": 0.2}},
        ),
    ),
)

DEMO_BLAST = "demo-blast"
BLAST_GRID = Grid(size=(2.0, 2.0, 5.0), origin=(8_401.0, 21_601.0, 412.5))
BLAST_ECONOMICS = Economics(
    mining_cost=3.0,
    products={"au": Product(2_000, "oz", "g/t")},
    routes=(
        Route(Destination("dump", is_plant=False)),
        Route(Destination("leach", is_plant=True), cost=15.0, recovery={"au": 0.55}),
        Route(Destination("mill", is_plant=True), cost=45.0, recovery={"au": 0.92}),
    ),
)


def synthetic_mine(blocks: int = DEMO_BLOCKS, seed: int = 0) -> BlockModel:
    """A pit of exactly this many blocks. Its `columns` are the table that a planner would export.

    Grades are cu (%), au (g/t) and the contaminant arsenic (ppm).
    """
    scale = (blocks / DEMO_BLOCKS) ** (1 / 3)
    cells, place = _pit(blocks, scale)
    table = _geology(place, scale, np.random.default_rng(seed))
    name = "demo" if blocks == DEMO_BLOCKS else f"demo-{blocks}"
    model = _valued_model(name, GRID, cells, table, ["cu", "au", "arsenic"], ECONOMICS)
    model.columns.insert(0, "id", model.ids)
    return model


def _valued_model(
    name: str, grid: Grid, cells: Ints, table: pd.DataFrame, elements: list[str], terms: Economics
) -> BlockModel:
    tonnes = table["tonnes"].to_numpy(copy=True)
    rock = table["rock"].to_numpy(dtype=object) if "rock" in table else None
    grades = {element: table[element].to_numpy(copy=True) for element in elements}
    values = terms.values(tonnes, grades, rock).round(2)
    if rock is not None:  # No plant takes the cover.
        values[np.ix_(rock == "cover", [place.is_plant for place in terms.destinations])] = -np.inf
    columns = dict(zip("xyz", grid.to_world(cells).T, strict=True)) | dict(table.items())
    for destination, value in zip(terms.destinations, values.T, strict=True):
        columns[f"value_{destination.name}"] = np.where(np.isfinite(value), value, np.nan)
    ids, frame = np.arange(len(cells)), pd.DataFrame(columns)
    model = BlockModel(name, ids, cells, tonnes, grid, grades, rock, terms.destinations, values)
    return replace(model, columns=frame, synthetic=True)


def _topography(east: Floats, north: Floats) -> Floats:
    """The height of the hill above the pit's floor. Lengths are metres at the demo's scale."""
    summit = np.exp(-(((east + 35) / 135) ** 2) - ((north - 30) / 105) ** 2)
    return 128 + 114 * summit - 0.06 * east + 5 * np.sin(east / 47) * np.cos(north / 39)


def _pit(blocks: int, scale: float) -> tuple[Ints, Floats]:
    """The cells of the smallest 45-degree shell that holds the blocks, and where they lie."""
    reach, benches = int(15 * scale) + 2, int(20 * scale) + 1
    cells = np.mgrid[:benches, -reach:reach, -reach:reach].reshape(3, -1)[::-1].T
    place = (cells + 0.5) * GRID.size / scale
    east, north, height = place.T
    # The floor is a slot along the strike of the ore.
    along = np.clip(0.87 * east + 0.5 * north, -22, 22)
    shell = np.hypot(east - 0.87 * along, north - 0.5 * along) - height
    shell[height > _topography(east, north)] = np.inf
    inside = np.sort(np.argsort(shell.round(6), kind="stable")[:blocks])
    return cells[inside] - cells[inside].min(axis=0), place[inside]


def _geology(place: Floats, scale: float, rng: np.random.Generator) -> pd.DataFrame:
    """A leaning porphyry stock in andesite, weathered from the surface down."""
    east, north, height = place.T
    patchy, golden, fault, contact = (_random_field(place * scale, rng) for _ in range(4))
    lean = east - 25 + 0.3 * height
    along, across = 0.87 * lean + 0.5 * north, 0.87 * north - 0.5 * lean
    from_core = np.hypot(along / 105, across / 62) + 0.12 * contact
    depth = _topography(east, north) - height + 5 * contact
    rock = np.select(
        [depth < 4, depth < 24, depth < 50, from_core < 0.85],
        ["cover", "oxide", "transition", "porphyry"],
        "andesite",
    )
    tenor = (0.04 + np.exp(-(from_core**2))) * np.interp(depth, [0, 15, 40, 80], [0.4, 0.7, 1.1, 1])
    nugget = rng.normal(size=(3, len(place)))
    copper = np.where(rock == "cover", 0.02, 0.85 * tenor) * np.exp(0.3 * patchy + 0.1 * nugget[0])
    density = pd.Series(rock).map(DENSITY).to_numpy() * (1 + 0.01 * nugget[2])
    return pd.DataFrame(
        {
            "rock": rock,
            "tonnes": (density * np.prod(GRID.size)).round(),
            "cu": copper.round(3),
            "au": (0.3 * copper * np.exp(0.35 * golden + 0.2 * nugget[1])).round(3),
            "arsenic": ((25 + 170 * copper) * np.exp(0.55 * fault + across / 150)).round(),
            "phase": 1 + (np.hypot(east, north) > height - 45),
        }
    )


def _random_field(place: Floats, rng: np.random.Generator, waves: int = 24) -> Floats:
    """A Gaussian field of variance 1, correlated over a few blocks, by spectral simulation."""
    field = np.zeros(len(place))
    for _ in range(waves):
        field += np.cos(place @ rng.normal(0, 1 / 45, 3) + rng.uniform(0, 2 * np.pi))
    return field * np.sqrt(2 / waves)


def synthetic_blast(seed: int = 0) -> BlockModel:
    """A blast in a gold pit: a few thousand small blocks, across two lodes and a fault."""
    rng = np.random.default_rng(seed)
    cells = np.mgrid[:1, :56, :84].reshape(3, -1)[::-1].T
    east, north = (cells[:, :2] * BLAST_GRID.size[:2]).T
    # The rows of holes step back to the north-east, and an earlier blast took the south-east.
    face = np.select([east < 96, east < 132], [108, 98], 88)
    cells = cells[(north < face) & ((east < 140) | (north >= 16))]
    tonnes = DENSITY["andesite"] * np.prod(BLAST_GRID.size)
    table = pd.DataFrame({"tonnes": tonnes, "au": _lodes(cells * BLAST_GRID.size, rng)})
    return _valued_model(DEMO_BLAST, BLAST_GRID, cells, table, ["au"], BLAST_ECONOMICS)


def _lodes(place: Floats, rng: np.random.Generator) -> Floats:
    """Gold in g/t: a lode with a weak halo on one side, and a splay that dies out."""
    east, north, _ = place.T
    bend, swell, patchy, spotty = (_random_field(place * zoom, rng, 48) for zoom in (2, 3.5, 7, 20))
    thrown = 16 * (east + 0.35 * north > 108)
    across = 0.9 * north - 0.42 * east + thrown + 3 * bend
    main, halo, splay = (
        np.exp(-(((across - middle) / half_width) ** 4))
        for middle, half_width in ((6, 9), (21, 13), (58, 7))
    )
    lodes = 2.3 * main + 0.62 * halo + 2.3 * splay * np.exp(-((east / 58) ** 6))
    return np.round((0.1 + lodes) * np.exp(0.25 * swell + 0.28 * patchy + 0.22 * spotty), 3)
