"""Straightened lines in the summary, the terminal, the tables and the report."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.text import Text

from cpcuts.digging.lines.narrow import TOLERANCE, sharpest_angle
from cpcuts.digging.lines.places import blast_areas, narrow_places
from cpcuts.digging.lines.report.figures import change_in_words, records, side_by_side
from cpcuts.digging.lines.stakes import count_corners, stake_table
from cpcuts.digging.lines.valuing import DigPolygons
from cpcuts.digging.markout import Markout
from cpcuts.report.addition import Addition
from cpcuts.report.console import whole
from cpcuts.report.html import Section
from cpcuts.report.text import counted, format_number, percent, significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def describe_straightening(
    markout: Markout, before: DigPolygons, after: DigPolygons, was_stopped: bool
) -> Addition:
    stakes, corners = stake_table(after), count_corners(after)
    narrow = narrow_places(after, markout.widths, blast_areas(markout.model))
    shared = stakes.loc[stakes["edge"] == 0, ["x", "y"]].to_numpy()
    summary = after.totals() | {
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
    outcome, width = _outcome(summary, before.value), _width(summary)

    @cache
    def chart() -> "Figure":
        from cpcuts.digging.lines.report.maps import plot_straightened

        facts = [
            f"{summary['corners']:,} corners of {summary['corners_before']:,}",
            f"value {significant(after.value)}",
            counted(len(stakes), "stake"),
        ]
        return plot_straightened(markout, before, after, stakes, narrow, facts)

    def write_plan(path: Path) -> None:
        from cpcuts.digging.lines.report.sheets import write_sheets

        write_sheets(markout, after, stakes, path)

    def sections() -> list[Section]:
        facts = {
            "Corners": f"{summary['corners']:,} of {summary['corners_before']:,}",
            "Value": format_number(after.value, 0),
            "Stakes": format_number(len(stakes), 0),
        }
        table = side_by_side({"along the blocks": before, "straightened": after})
        text = f"{outcome} {width} The stakes are in stakes.csv, and the plan in stakes.pdf."
        return [Section("Straightened lines", text, facts, figure=chart(), table=table)]

    columns = after.by_polygon().add_prefix("straightened_").assign(corners=corners)
    stopped = "Straightening was stopped early, so its lines have more corners than they need."
    return Addition(
        summary={"straightened": summary},
        terminal=[Text(outcome), Text(width)],
        columns=columns,
        tables={"stakes": stakes} | ({"narrow": narrow.table("destination")} if narrow else {}),
        pictures={"straightened": chart},
        files={"stakes.pdf": write_plan},
        sections=sections,
        notes=[stopped] * was_stopped,
    )


def _outcome(summary: dict[str, Any], value_before: float) -> str:
    text = (
        f"Straightened from {summary['corners_before']:,} corners to {summary['corners']:,}, at "
        f"{counted(summary['stakes'], 'stake')}. The value is {whole(summary['value'])}, "
        f"{change_in_words(summary['value'], value_before)} along the blocks."
    )
    if summary["value_lost"] < -1e-9 * abs(value_before):
        text += " The bound is for lines along the blocks: these divide blocks, and may turn."
    return text


def _width(summary: dict[str, Any]) -> str:
    angle = summary["sharpest_angle"]
    text = f"The sharpest angle between polygons is {angle:.0f} degrees. " * (angle < 180)
    tolerance = f"a tolerance of {percent(TOLERANCE, 0)}"
    if not summary["narrow_places"]:
        return f"{text}The lines keep the width, with {tolerance}."
    return (
        f"{text}With {tolerance}, the lines keep the width in all but "
        f"{counted(summary['narrow_places'], 'place')}, of "
        f"{significant(summary['narrow_tonnes'])} t: see narrow.csv."
    )
