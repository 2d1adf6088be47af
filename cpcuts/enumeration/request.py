"""What a store was made for: its bench and rules as plain data, and whether a run may resume it."""

from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Ints
from cpcuts.cuts.given import Ids, Links, PairSimilarity
from cpcuts.cuts.rules import Rules
from cpcuts.cuts.settings import Search, Settings
from cpcuts.cuts.similarity import Objective, Similarity
from cpcuts.enumeration.options import ListingOptions
from cpcuts.enumeration.store import Store, as_json
from cpcuts.errors import Flag, InputError, Message, require
from cpcuts.mine.grid import Grid, UnevenGrid
from cpcuts.mine.model import BlockModel, Destination

_ARRAYS = ("ids", "cells", "tonnes", "rock", "values", "given_destination")
_LINKS = ("must_link", "cannot_link")


def describe_blocks(model: BlockModel, rows: Ints, boundaries: tuple[str, ...]) -> dict[str, Any]:
    """All that the solutions and their measures depend on, for these rows in this order."""
    bench = model.subset(rows)
    arrays = {name: getattr(bench, name) for name in _ARRAYS}
    return {
        **{name: None if array is None else array.tolist() for name, array in arrays.items()},
        "grid": asdict(bench.grid),
        "grades": [[element, grade.tolist()] for element, grade in bench.grades.items()],
        "destinations": [asdict(destination) for destination in bench.destinations],
        "cutoff": bench.cutoff,
        "columns": {name: pd.factorize(bench.columns[name])[0].tolist() for name in boundaries},
    }


def restore_blocks(blocks: dict[str, Any], name: str, synthetic: bool) -> BlockModel:
    arrays: Any = {key: None if blocks[key] is None else np.array(blocks[key]) for key in _ARRAYS}
    return BlockModel(
        name,
        **arrays,
        grid=_restore_grid(blocks["grid"]),
        grades={element: np.array(grade) for element, grade in blocks["grades"]},
        destinations=tuple(Destination(**destination) for destination in blocks["destinations"]),
        cutoff=blocks["cutoff"],
        columns=pd.DataFrame(blocks["columns"]),
        synthetic=synthetic,
    )


def _restore_grid(grid: dict[str, Any]) -> Grid:
    size, origin, azimuth = tuple(grid["size"]), tuple(grid["origin"]), grid["azimuth"]
    if "heights" in grid:
        return UnevenGrid(size, origin, azimuth, tuple(grid["heights"]))
    return Grid(size, origin, azimuth)


def describe_rules(settings: Settings, bench: int, ids: Ids) -> dict[str, Any]:
    """The settings that decide which solutions there are, and what they score.

    The user's similarity and links go by the places of blocks among the bench's `ids`.
    """
    flat = asdict(settings.rules) | asdict(settings.similarity)
    own, links = settings.own_similarity, settings.links
    flat["similarity"] = own and {"reach": own.reach, "values": own.of(ids).tolist()}
    flat |= dict.fromkeys(_LINKS)
    for name, pairs in zip(_LINKS, links.among(ids), strict=True) if links else ():
        flat[name] = sorted(np.sort(pairs).tolist()) or None
    return {"bench": bench, **flat, "objective": asdict(settings.objective)}


def restore_rules(rules: dict[str, Any], ids: Ids) -> Settings:
    of_cuts, similarity = Rules.from_options(rules), Similarity.from_options(rules)
    objective = Objective(**rules["objective"])
    settings = Settings(of_cuts, similarity, objective, Search(mode="csp"), (rules["bench"],))
    if own := rules.get("similarity"):
        kept = PairSimilarity("store", ids, np.array(own["values"]), tuple(own["reach"]))
        settings = replace(settings, own_similarity=kept)
    if any(map(rules.get, _LINKS)):
        pairs = (np.array(rules[name] or [], dtype=np.int64).reshape(-1, 2) for name in _LINKS)
        settings = replace(settings, links=Links(*(ids[places] for places in pairs)))
    return settings


def only_bench(model: BlockModel, settings: Settings) -> int:
    benches = settings.benches or tuple(model.benches)
    known = f"{model.name} has benches {min(model.benches)} to {max(model.benches)}"
    advice = Message("{--mode:csp} takes one bench. Give one {--bench}: {known}.", known=known)
    require(len(benches) == 1, advice)
    require(benches[0] in model.benches, f"Bench {benches[0]} has no blocks: {known}.")
    require(
        settings.similarity.below_penalty == 1,
        Message("{--below-penalty} needs the cuts of the bench below, ")
        + Message("and {--mode:csp} takes one bench alone."),
    )
    return benches[0]


def can_resume(path: Path, facts: dict[str, Any], limits: ListingOptions, overwrite: bool) -> bool:
    """Whether `path` holds work on this request. Work on another is refused, not lost."""
    if not path.exists():
        return False
    with closing(Store(path)) as store:
        if not len(store):
            return False
        was, now = store.fact("rules"), facts["rules"]
        changed = [name for name in now if as_json(was.get(name)) != as_json(now[name])]
        if not changed and as_json(store.fact("blocks")) == as_json(facts["blocks"]):
            if not limits.only_counts and store.is_sample != (limits.sample is not None):
                # The one solution that a count leaves is no work to lose.
                is_spare = overwrite or (len(store) == 1 and not store.is_sample)
                require(is_spare, _mixing_error(path, store.is_sample))
                return False
            # A ranking that was cut short has nothing to build on.
            ranked = now["best"] is not None or now["within"] is not None
            return not ranked or store.fact("optimum") is not None
        if overwrite:
            return False
    other = "another " + Message(", ").join(map(Flag, changed)) if changed else "other block data"
    raise InputError(
        Message("{path} holds solutions for {other}. ", path=path, other=other)
        + "To resume it, give what it was started with. "
        + Message("Or choose another {--out}, or add {--overwrite}.")
    )


def _mixing_error(path: Path, is_sample: bool) -> Message:
    if is_sample:
        problem = "{path} holds a sample, which listing would spoil. Give {--sample} to add to it. "
    else:
        problem = "{path} holds a listing, which is no fair sample. Leave out {--sample} to go on. "
    return Message(problem + "Or choose another {--out}, or add {--overwrite}.", path=path)
