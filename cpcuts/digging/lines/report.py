"""What `--straighten` and `--against` add to the summary, terminal, tables and report."""

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from rich.console import RenderableType
from rich.text import Text

from cpcuts.digging.issuing.issued import IssuedMarkout
from cpcuts.digging.lattice import blast_areas
from cpcuts.digging.lines.difference_layer import difference_layer
from cpcuts.digging.lines.drawn import DrawnMarkout, MarkoutComparison
from cpcuts.digging.lines.polygons import (
    TOLERANCE,
    DigPolygons,
    account_table,
    names_of,
    narrow_places,
    sharpest_angle,
)
from cpcuts.digging.lines.stakes import count_corners, stake_table
from cpcuts.digging.markout import Markout
from cpcuts.digging.report.tables import LAYOUT
from cpcuts.io.polygons.drawing import listed
from cpcuts.report.addition import Addition
from cpcuts.report.console import Format, new_table, whole
from cpcuts.report.html import Section
from cpcuts.report.tables import ACCOUNTS
from cpcuts.report.text import (
    counted,
    describe_benches,
    format_number,
    heading,
    percent,
    printable,
    significant,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEAST_MOVE = 1e-3  # Of a block.
_SURVEYED_VERTICES = 20  # An outline of no more is never simplified for the search.


def describe_straightening(markout: Markout, was_stopped: bool = False) -> Addition:
    before, after = DigPolygons.along_blocks(markout), DigPolygons.of(markout)
    stakes, corners = stake_table(after, markout.names), count_corners(after)
    narrow = narrow_places(after, markout.widths, blast_areas(markout.model), markout.grid)
    shared = stakes.loc[stakes["edge"] == 0, ["x", "y"]].to_numpy()
    summary: dict[str, Any] = after.totals() | {
        "value_lost": before.value - after.value,
        "corners": int(corners.sum()),
        "corners_before": int(count_corners(before).sum()),
        "stakes": len(stakes),
        "sharpest_angle": sharpest_angle(after.shapes, shared),
        "width_tolerance": TOLERANCE,
        "narrow_places": len(narrow),
        "narrow_tonnes": narrow.tonnes,
        "destinations": records(after.by_destination()),
    }
    is_fewer = summary["corners"] < summary["corners_before"]
    before_in_words = f" of {summary['corners_before']:,}" * is_fewer
    outcome, width = _straightening_in_words(summary, before.value), _width_in_words(summary)

    @cache
    def chart() -> "Figure":
        from cpcuts.digging.lines.maps import plot_straightened

        facts = [
            counted(summary["corners"], "corner") + before_in_words,
            f"value {significant(after.value)}",
            counted(len(stakes), "stake"),
        ]
        return plot_straightened(markout, before, after, stakes, narrow, facts)

    def sections() -> list[Section]:
        facts = {
            "Corners": f"{summary['corners']:,}{before_in_words}",
            "Value": format_number(after.value, 0),
            "Stakes": format_number(len(stakes), 0),
        }
        table = side_by_side({"along the blocks": before, "straightened": after})
        text = f"{outcome} {width} The stakes are in stakes.csv, and their plan in stakes.pdf."
        return [Section("Straightened lines", text, facts, figure=chart(), table=table)]

    columns = account_table(markout.ledger.account).add_prefix("straightened_")
    columns, totals = columns.assign(corners=corners), markout.block_account.totals()
    stopped = "Straightening was stopped early, so its lines have more corners than they need."
    return Addition(
        summary={"straightened": summary} | {f"block_{name}": totals[name] for name in ACCOUNTS},
        terminal=[Text(outcome), Text(width)],
        columns=columns,
        tables={"stakes": stakes} | ({"narrow": narrow.table("destination")} if narrow else {}),
        pictures={"straightened": chart},
        sections=sections,
        notes=[stopped] if was_stopped else _unchanged_benches(before, after),
    )


def _unchanged_benches(before: DigPolygons, after: DigPolygons) -> list[str]:
    """The search does not see every bend of a surveyed edge, and is undone if it crosses one."""
    moved = np.abs(after.shares - before.shares).sum(axis=0) > _LEAST_MOVE
    return [
        f"Bench {bench} keeps the lines of its blocks, as no straighter ones were found within "
        "its outline. Try an outline with fewer vertices."
        for bench, outline in after.model.outline.items()
        if shapely.get_num_coordinates(outline) > _SURVEYED_VERTICES
        and (own := after.bench == bench).sum() > 1
        and not moved[own].any()
    ]


def describe_kept(markout: IssuedMarkout) -> Addition:
    """With the stakes and the narrow places, unless straightening reports those."""
    is_kept, account = markout.polygons["kept"].to_numpy(), markout.ledger.account
    summary: dict[str, Any] = {
        "polygons": int(is_kept.sum()),
        "tonnes": float(account.tonnes[is_kept].sum()),
        "value": account[is_kept].totals()["value"],
    }
    text = f"Kept {counted(summary['polygons'], 'polygon')}, of {whole(summary['tonnes'])} t. "
    if markout.searched:
        text += "The rest was marked out around them, and the bound holds only with them."
    else:
        text += "Nothing was searched."
    tables, warnings = {}, []
    if markout.lines is None:
        polygons, ground = DigPolygons.of(markout), blast_areas(markout.model)
        tables["stakes"] = stake_table(polygons, markout.names)
        if narrow := narrow_places(polygons, markout.widths, ground, markout.grid):
            tables["narrow"] = narrow.table("destination")
        summary |= {"narrow_places": len(narrow), "narrow_tonnes": narrow.tonnes}
        text += " " + _width_in_words(summary)
    for limit in markout.ground.whole.limits if not markout.searched else ():
        reached = limit.achieved(markout)
        if max(limit.lower - reached, reached - limit.upper) > 1e-6 * abs(reached):
            warnings.append(
                f"The kept polygons break a limit: {limit}. They give {significant(reached)}. "
                "Redraw them, or keep fewer."
            )
    return Addition(
        summary={"kept": summary},
        terminal=[Text(text)],
        tables=tables,
        sections=lambda: [Section("Kept polygons", text)],
        warnings=warnings,
    )


def _straightening_in_words(summary: dict[str, Any], value_before: float) -> str:
    corners = f"Straightened from {summary['corners_before']:,} corners to {summary['corners']:,}"
    if summary["corners"] >= summary["corners_before"]:
        # A junction on a neighbour's straight side is a corner of it only once it is a stake.
        corners = f"Straightening saved no corners. There are {summary['corners']:,}"
    change = change_in_words(summary["value"], value_before)
    text = (
        f"{corners}, at {counted(summary['stakes'], 'stake')}. The value is "
        f"{whole(summary['value'])}, {change} along the blocks."
    )
    if summary["value_lost"] < -1e-9 * abs(value_before):
        text += " The bound is for lines along the blocks: these divide blocks, and may turn."
    return text


def _width_in_words(summary: dict[str, Any]) -> str:
    angle = summary.get("sharpest_angle", 180)
    text = f"The sharpest angle between polygons is {angle:.0f} degrees. " * (angle < 180)
    tolerance = f"a tolerance of {percent(TOLERANCE, 0)}"
    if not summary["narrow_places"]:
        return f"{text}The lines keep the width, with {tolerance}."
    return (
        f"{text}With {tolerance}, the lines keep the width in all but "
        f"{counted(summary['narrow_places'], 'place')}, of "
        f"{significant(summary['narrow_tonnes'])} t: see narrow.csv."
    )


def compare(markout: Markout, drawn: DrawnMarkout) -> Addition:
    """What to report of a drawn markout. `markout` may have been straightened."""
    both = MarkoutComparison.of(markout, drawn)
    theirs, ours = both.theirs, both.ours
    markouts = {"yours": theirs, "optimised": both.blockwise}
    if not np.allclose(ours.sent, both.blockwise.sent, rtol=0, atol=1e-6):
        markouts["straightened"] = ours
    summary, our_name = _comparison_summary(both), list(markouts)[-1]
    outcome, faults = _comparison_in_words(both, our_name), _faults_in_words(both)
    totals, destinations = side_by_side(markouts), _by_destination(markouts)
    tables = _printed(totals), _printed(destinations)
    differences, fault_table = both.differences.table("yours", "ours"), _fault_table(both)
    differences.insert(0, "place", np.arange(1, len(differences) + 1))
    differences["cost"] = both.differences.gain(ours.effective_values)
    sent = names_of(theirs.model, theirs.destination)
    polygons = pd.DataFrame({"polygon": drawn.names, "bench": theirs.bench, "destination": sent})

    @cache
    def chart() -> "Figure":
        from cpcuts.digging.lines.maps import plot_comparison

        facts = [f"{name} {significant(lines.value)}" for name, lines in markouts.items()]
        return plot_comparison(both, our_name, facts)

    def sections() -> list[Section]:
        facts = {
            "Your polygons": format_number(theirs.value, 0),
            heading(our_name): format_number(ours.value, 0),
            "Gain": format_number(summary["gain"], 0),
        }
        title = f"Against {drawn.path.name}"
        return [
            Section(title, f"{outcome} {faults}", facts, figure=chart(), table=totals),
            Section("Both markouts, by destination", table=destinations),
            *_largest("Where they differ", differences, "differences.csv"),
            *_largest("Too narrow or not covered", fault_table, "against_faults.csv"),
        ]

    return Addition(
        summary={"against": summary},
        terminal=[Text(printable(outcome)), *tables, Text(printable(faults))],
        tables={
            "against": destinations,
            "against_polygons": polygons.join(theirs.by_polygon()),
            "against_faults": fault_table,
            "differences": differences,
        },
        pictures={"against": chart},
        overlays=lambda names: [difference_layer(both, differences, names)],
        sections=sections,
        notes=[*drawn.notes, *_other_benches(markout, both)],
        warnings=[*drawn.warnings, *_refusals(both)],
    )


def _comparison_summary(both: MarkoutComparison) -> dict[str, Any]:
    theirs = both.theirs
    return {
        "file": str(both.drawn.path),
        "polygons": len(theirs.shapes),
        "benches": list(theirs.model.benches),
        **theirs.totals(),
        "gain": both.ours.value - theirs.value,
        "uncovered_places": len(both.gaps),
        "uncovered_tonnes": both.gaps.tonnes,
        "refused_tonnes": float(theirs.refused.sum()),
        "width_tolerance": TOLERANCE,
        "narrow_places": len(both.narrow),
        "narrow_tonnes": both.narrow.tonnes,
        "differences": len(both.differences),
        "different_tonnes": both.differences.tonnes,
        "destinations": records(theirs.by_destination()),
    }


def _comparison_in_words(both: MarkoutComparison, our_name: str) -> str:
    theirs, places = both.theirs, both.differences
    text = (
        f"The polygons of {both.drawn.path.name} are worth {format_number(theirs.value, 0)}, "
        f"{change_in_words(theirs.value, both.ours.value)} the {our_name} ones."
    )
    if theirs.value > both.ours.value and places:
        text += " Yours were not held to the frames, or to any limits."
    if places:
        text += (
            f" They differ in {counted(len(places), 'place')}, of {significant(places.tonnes)} t."
        )
    return text


def _faults_in_words(both: MarkoutComparison) -> str:
    tolerance = f"with a tolerance of {percent(TOLERANCE, 0)}"
    width = f"Your polygons keep the width, {tolerance}."
    if both.narrow:
        width = (
            f"Your polygons are too narrow in {counted(len(both.narrow), 'place')}, of "
            f"{significant(both.narrow.tonnes)} t, {tolerance}. They are valued as drawn."
        )
    if not both.gaps:
        return f"{width} They cover the blast."
    return (
        f"{width} They leave out {significant(both.gaps.tonnes)} t in "
        f"{counted(len(both.gaps), 'place')}, which is sent to {_fallback(both)}."
    )


def _fallback(both: MarkoutComparison) -> str:
    model, used = both.theirs.model, np.unique(both.theirs.block_fallback)
    dumps, plants = (names_of(model, used[model.is_plant[used] == is_plant]) for is_plant in (0, 1))
    best = dumps[0] if len(dumps) == 1 else f"the best of {' and '.join(dumps or plants)}"
    return best + f", or to {' or '.join(plants)} where that refuses it" * bool(dumps and plants)


def _other_benches(markout: Markout, both: MarkoutComparison) -> list[str]:
    compared = list(both.theirs.model.benches)
    if len(compared) == len(markout.model.benches):
        return []
    return [
        f"{both.drawn.path.name} marks out only {describe_benches(compared)}. No other is compared."
    ]


def _refusals(both: MarkoutComparison) -> list[str]:
    refused, drawn = both.theirs.refused, both.drawn
    if not refused.any():
        return []
    return [
        f"{drawn.path.name}: these polygons hold {significant(refused.sum())} t that their "
        f"destination does not accept, which was sent to {_fallback(both)}: "
        f"{listed(drawn.names[number] for number in np.flatnonzero(refused))}. Redraw them."
    ]


def _by_destination(markouts: Mapping[str, DigPolygons]) -> pd.DataFrame:
    """One row for each destination and set of lines."""
    tables = [lines.by_destination().assign(lines=name) for name, lines in markouts.items()]
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    table.insert(1, "lines", table.pop("lines"))
    return table


def _fault_table(both: MarkoutComparison) -> pd.DataFrame:
    kinds = {"too narrow": both.narrow, "not covered": both.gaps}
    table = pd.concat(
        [places.table("destination").assign(fault=kind) for kind, places in kinds.items()]
    )
    table.insert(0, "fault", table.pop("fault"))
    return table.sort_values("tonnes", ascending=False, kind="stable", ignore_index=True)


def _largest(title: str, table: pd.DataFrame, file: str) -> list[Section]:
    most = LAYOUT.most_places
    text = f"The first {most} of {len(table):,}. All are in {file}." * (len(table) > most)
    shown = table.head(most).astype({"x": str, "y": str})
    return [Section(title, text, table=shown)] if len(table) else []


def _printed(table: pd.DataFrame) -> RenderableType:
    grades = [name for name in table.columns if "grade" in name.lower()]
    forms: dict[str, tuple[str, Format]] = {
        name: (heading(name), significant if table[name].dtype.kind == "f" else str)
        for name in table.columns
        if name not in grades[3:]
    }
    return new_table(table, forms)


def side_by_side(markouts: Mapping[str, DigPolygons]) -> pd.DataFrame:
    """One row for each set of lines: what it earns, and what it sends to the wrong place."""
    table = pd.DataFrame([{"lines": name} | lines.totals() for name, lines in markouts.items()])
    plants = next(iter(markouts.values())).model.is_plant.sum()
    return table.drop(columns=["tonnes", *["misrouted"] * int(plants < 2)])


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """For JSON, which has no NaN."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def change_in_words(value: float, other: float) -> str:
    """Such as `1,200 (0.13%) less than`, or `the same as`."""
    change = abs(value - other)
    if change <= 1e-9 * abs(other):
        return "the same as"
    share = f" ({percent(change / other, 2)})" if other > 0 else ""
    return f"{significant(change)}{share} {'more' if value > other else 'less'} than"
