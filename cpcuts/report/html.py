"""One self-contained HTML page. The template escapes all text, so users' text is never markup."""

import base64
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from cpcuts.base.files import atomic
from cpcuts.base.version import VERSION
from cpcuts.report.text import ABSENT, format_number, heading, printable, significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Section:
    """A part of a page. Whichever of its pieces are given appear in this order.

    Attributes:
        facts: Headline figures, already formatted, by their labels.
    """

    title: str
    text: str = ""
    facts: Mapping[str, str] = field(default_factory=dict)
    notes: Iterable[str] = ()
    figure: "Figure | None" = None
    table: pd.DataFrame | None = None


def write_page(
    path: Path,
    title: str,
    sections: Iterable[Section],
    lead: Section | None = None,
    plan: Mapping[str, Any] | None = None,
    *,
    warnings: Iterable[str] = (),
) -> None:
    """`lead` stands under the title, and `plan` is the data of a bench map that follows it."""
    from jinja2 import Environment, PackageLoader

    templates = Environment(
        loader=PackageLoader("cpcuts.report", "html_assets"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"picture": _picture, "columns": _columns, "printable": printable}
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    parts = {"warnings": warnings, "lead": lead, "plan": plan, "sections": sections}
    page = templates.get_template("page.html").generate(parts, title=title, version=VERSION)
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", errors="replace") as stream:
        stream.writelines(page)


def _picture(chart: "Figure") -> str:
    from cpcuts.report.theme import png

    return "data:image/png;base64," + base64.b64encode(png(chart)).decode()


def _columns(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Each column that has anything in it, as a heading and formatted cells."""
    return [
        {"heading": heading(name), "numeric": _is_numeric(column), "cells": _cells(column)}
        for name, column in table.items()
        if column.notna().any()
    ]


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" or bool(column.dropna().astype(str).str.endswith("%").all())


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind not in "iuf":
        return [ABSENT if pd.isna(cell) else printable(cell) for cell in column]
    amounts = column.astype(float)
    if amounts.abs().max() >= 1e4 or (amounts.dropna() % 1 == 0).all():
        return [format_number(amount, 0) for amount in amounts]
    if amounts.abs().max() >= 100:
        return [format_number(amount, 1) for amount in amounts]
    return [significant(amount) for amount in amounts]
