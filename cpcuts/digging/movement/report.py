"""The cost of digging moved rock to unmoved lines, in the summary, terminal and report."""

from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from rich.text import Text
from scipy.spatial import KDTree

from cpcuts.base.arrays import Ints
from cpcuts.digging.dumps import best_dumps
from cpcuts.digging.markout import Markout
from cpcuts.digging.movement.moving import Movement
from cpcuts.mine.account import Account, Flows
from cpcuts.mine.model import BlockModel
from cpcuts.report.addition import Addition
from cpcuts.report.console import whole
from cpcuts.report.html import Section
from cpcuts.report.tables import grade_column
from cpcuts.report.text import counted, format_number, percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def describe_movement(movement: Movement, moved: Markout, unmoved: Markout | None) -> Addition:
    """Compare the markout of the moved rock with that of the rock as it lay before."""
    model, markers, misses = moved.model, movement.markers, movement.misses
    tables = {"markers_used": _marker_table(movement), "moved_blocks": _block_table(model)}
    if unmoved is None:
        return Addition(tables=tables)
    assigned = _assigned_by_unmoved_lines(model, unmoved)
    sent = np.where(np.isfinite(moved.values[moved.rows, assigned]), assigned, best_dumps(model))
    as_unmoved = Account.of(model, Flows(moved.rows, sent))
    new, old = _figures(moved.account), _figures(as_unmoved)
    cost = new["value"] - old["value"]
    summary: dict[str, Any] = {
        "markers": len(markers),
        "mean_distance": float(markers.distance.mean()),
        "greatest_distance": float(markers.distance.max()),
        "mean_miss": float(misses.mean()) if len(markers) > 1 else None,
        "moved": new,
        "unmoved": old | {"refused_tonnes": float(as_unmoved.tonnes[sent != assigned].sum())},
        "cost": cost,
    }
    measured, outcome = _markers_in_words(summary), _cost_in_words(summary)

    @cache
    def chart() -> "Figure":
        from cpcuts.digging.report.plots import plot_movement

        facts = [counted(len(markers), "marker"), f"unmoved lines cost {format_number(cost, 0)}"]
        loss = np.asarray(moved.account.value) - np.asarray(as_unmoved.value)
        return plot_movement(markers, moved, unmoved, loss, facts)

    def sections() -> list[Section]:
        facts = {
            "Cost of unmoved lines": format_number(cost, 0),
            "Markers": format_number(len(markers), 0),
            "Mean movement": format_number(summary["mean_distance"], 1),
        }
        table = pd.DataFrame([new, old])
        table.insert(0, "moved rock dug to", ["these lines", "the unmoved lines"])
        text = f"{measured} Between them the movement is interpolated, not measured. {outcome}"
        return [Section("Blast movement", text, facts, figure=chart(), table=table)]

    return Addition(
        summary={"movement": summary},
        terminal=[Text(line) for line in (measured, outcome)],
        tables=tables,
        pictures={"movement": chart},
        sections=sections,
    )


def _assigned_by_unmoved_lines(moved: BlockModel, unmoved: Markout) -> Ints:
    """Where each moved block goes. Rock thrown beyond the old lines is dug with the nearest."""
    destination = np.empty(len(moved), dtype=np.int64)
    for bench, rows in moved.benches.items():
        old = unmoved.model.benches[bench]
        nearest = KDTree(unmoved.model.centres[old, :2]).query(moved.centres[rows, :2])[1]
        destination[rows] = unmoved.destination[old[nearest]]
    return destination


def _figures(account: Account) -> dict[str, float]:
    totals = account.totals(count_remnants=True)
    return {name: totals[name] for name in ("value", "dilution", "ore_loss")}


def _markers_in_words(summary: dict[str, Any]) -> str:
    text = (
        f"{counted(summary['markers'], 'marker')} moved {summary['mean_distance']:z,.1f} on "
        f"average, and at most {summary['greatest_distance']:z,.1f}."
    )
    if summary["mean_miss"] is None:
        return text
    return f"{text} The others predict each to {format_number(summary['mean_miss'], 1)} on average."


def _cost_in_words(summary: dict[str, Any]) -> str:
    new, old, cost = summary["moved"], summary["unmoved"], summary["cost"]
    share = f" ({percent(abs(cost) / new['value'])})" if new["value"] > 0 else ""
    text = (
        f"Digging the unmoved lines would {'cost' if cost >= 0 else 'gain'} "
        f"{whole(abs(cost))}{share}, with dilution of {whole(old['dilution'])} t and ore "
        f"loss of {whole(old['ore_loss'])} t."
    )
    if old["refused_tonnes"]:
        text += f" They send {format_number(old['refused_tonnes'], 0)} t where it is not accepted."
    if cost < 0:
        text += " On the moved rock, they need not keep the width or the limits."
    return text


def _marker_table(movement: Movement) -> pd.DataFrame:
    markers, misses = movement.markers, movement.misses
    positions = np.column_stack([markers.before, markers.before + markers.shift]).round(6)
    table = pd.DataFrame(positions, columns=["x_before", "y_before", "x_after", "y_after"])
    table.insert(0, "marker", markers.names)
    if markers.level is not None:
        table.insert(3, "z_before", markers.level)
    bearing = np.degrees(np.arctan2(*markers.shift.T)) % 360
    return table.assign(distance=markers.distance, bearing=bearing, miss=misses).round(6)


def _block_table(model: BlockModel) -> pd.DataFrame:
    """The moved model, in columns that cpcuts reads again."""
    assert model.values is not None
    columns: dict[str, Any] = {"id": model.ids}
    columns |= dict(zip("xyz", model.centres.round(8).T + 0.0, strict=True))
    columns["tonnes"] = model.tonnes
    columns |= {grade_column(element): grade for element, grade in model.grades.items()}
    columns |= {} if model.rock is None else {"rock_type": model.rock}
    for destination, values in zip(model.destinations, model.values.T, strict=True):
        columns[f"value_{destination.name}"] = np.where(np.isfinite(values), values, np.nan)
    return pd.DataFrame(columns)
