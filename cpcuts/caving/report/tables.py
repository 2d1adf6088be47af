"""A cave's result as tables, and as `summary.json`. Clusters and periods count from 1."""

from typing import Any

import numpy as np
import pandas as pd

from cpcuts.caving.checker import cash_flows
from cpcuts.caving.formulation import binary_count
from cpcuts.caving.options import STAGES
from cpcuts.caving.planner import CheckedCave
from cpcuts.report.summary import FORMAT_VERSION, versions


def drawpoint_table(checked: CheckedCave) -> pd.DataFrame:
    columns, stages, active = checked.columns, checked.clusters.stages + 1, checked.drawn > 0
    opens = pd.Series(active.argmax(axis=1) + 1, dtype="Int64").where(active.sum(axis=1) > 0)
    return pd.DataFrame(
        {
            "id": columns.ids,
            "x": columns.positions[:, 0],
            "y": columns.positions[:, 1],
            "tonnes": columns.tonnes,
            "grade": columns.grade,
            "draw_rate": columns.draw_rate.clip(max=checked.settings.limits.max_draw_rate),
            "stage_1": stages[0],
            "stage_2": stages[1],
            "cluster": stages[2],
            "first_period": opens,
            "last_period": opens + active.sum(axis=1) - 1,
            "drawn": checked.drawn.sum(axis=1),
        }
    )


def cluster_table(checked: CheckedCave) -> pd.DataFrame:
    points = drawpoint_table(checked)
    table = (
        points.assign(grade=points["grade"] * points["tonnes"])
        .groupby("cluster", as_index=False)
        .agg(
            stage_1=("stage_1", "first"),
            stage_2=("stage_2", "first"),
            columns=("id", "size"),
            tonnes=("tonnes", "sum"),
            grade=("grade", "sum"),
            first_period=("first_period", "first"),
            last_period=("last_period", "first"),
            drawn=("drawn", "sum"),
        )
    )
    table["grade"] /= table["tonnes"]
    return table.assign(share_drawn=table["drawn"] / table["tonnes"])


def period_table(checked: CheckedCave) -> pd.DataFrame:
    drawn, active = checked.drawn, checked.schedule.shares > 0
    tonnes = drawn.sum(axis=0)
    cash, discounted = cash_flows(checked.columns, drawn, checked.settings)
    return pd.DataFrame(
        {
            "period": np.arange(1, len(tonnes) + 1),
            "tonnes": tonnes,
            "grade": checked.columns.grade @ drawn / np.where(tonnes > 0, tonnes, np.nan),
            "cash_flow": cash,
            "discounted_cash_flow": discounted,
            "active_clusters": active.sum(axis=0),
            "new_clusters": (active & (active.cumsum(axis=1) == 1)).sum(axis=0),
            "active_drawpoints": (drawn > 0).sum(axis=0),
        }
    )


def draw_table(checked: CheckedCave) -> pd.DataFrame:
    column, period = np.nonzero(checked.drawn)
    return pd.DataFrame(
        {
            "id": checked.columns.ids[column],
            "cluster": checked.clusters.final[column] + 1,
            "period": period + 1,
            "tonnes": checked.drawn[column, period],
        }
    )


def stage_table(checked: CheckedCave) -> pd.DataFrame:
    clusters, rules = checked.clusters, checked.settings.clustering
    return pd.DataFrame(
        {
            "stage": range(1, len(STAGES) + 1),
            "by": STAGES,
            "clusters": clusters.stages.max(axis=1) + 1,
            "max_clusters": rules.max_clusters,
            "largest": [np.bincount(labels).max() for labels in clusters.stages],
            "max_columns": rules.max_columns,
            "clusters_by_merging": clusters.merged,
            "columns_moved": clusters.moved,
        }
    )


def summarise(checked: CheckedCave) -> dict[str, Any]:
    columns, periods = checked.columns, checked.settings.limits.periods
    clusters = len(checked.schedule.shares)
    return {
        "format_version": FORMAT_VERSION,
        "instance": columns.name,
        "synthetic": columns.synthetic,
        "notes": list(columns.notes),
        "warnings": list(columns.warnings),
        "status": checked.schedule.status,
        "objective": checked.npv,
        "npv": checked.npv,
        "bound": checked.bound,
        "gap": checked.gap,
        "bound_holds_for": "these clusters",
        "resumed_from": checked.schedule.resumed_from,
        "interrupted": checked.interrupted,
        "seconds": checked.seconds,
        "clustering_seconds": checked.clustering_seconds,
        "draw_columns": len(columns),
        "clusters": clusters,
        "tonnes": float(columns.tonnes.sum()),
        "tonnes_drawn": float(checked.drawn.sum()),
        "binary_variables": binary_count(clusters, periods),
        "binary_variables_by_drawpoint": binary_count(len(columns), periods),
        "stages": stage_table(checked).to_dict("records"),
        "parameters": checked.settings.to_options(),
        "versions": versions(),
    }
