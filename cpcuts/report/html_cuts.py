"""The report of a set of cuts: headline figures, the bench map, totals, and how it was made."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpcuts.base.arrays import Ints
from cpcuts.cuts.result import CheckedCuts
from cpcuts.io.blockmodel.placing import describe_grid
from cpcuts.mine.model import BlockModel
from cpcuts.mine.outlines import Outline
from cpcuts.report.colours import destination_colours
from cpcuts.report.html import Section, write_page
from cpcuts.report.html_plan import plan_data
from cpcuts.report.layers import Layer, standard_layers
from cpcuts.report.remarks import value_notes
from cpcuts.report.tables import ACCOUNTS
from cpcuts.report.text import counted, describe_benches, format_number, heading, percent
from cpcuts.report.theme import period_colours

_STATUS_WORDS = {"optimal": "proven optimal", "feasible": "valid"}


def write_report(
    checked: CheckedCuts,
    cuts: pd.DataFrame,
    summary: Mapping[str, Any],
    path: Path,
    period: Ints | None = None,
    destination: Ints | None = None,
    more: Iterable[Section] = (),
    outlines: Sequence[Outline] | None = None,
) -> None:
    """Where a schedule chose the destinations, its own sections give the accounts."""
    accounts = ACCOUNTS if destination is None else ()
    sections = list(more)
    if accounts and summary.get("destinations"):
        table = pd.DataFrame(summary["destinations"])
        sections.append(Section("By destination", "Remnants are included.", table=table))
    sections += [bench_section(summary, accounts), input_section(checked.model), _settings(checked)]
    title = f"{checked.model.title}, {describe_benches([bench.bench for bench in checked.benches])}"
    plan = plan_data(checked, cuts, _layers(checked, period, destination), outlines)
    lead = _lead(checked, summary, accounts)
    write_page(path, title, sections, lead, plan, warnings=summary["warnings"])


def _layers(checked: CheckedCuts, period: Ints | None, destination: Ints | None) -> list[Layer]:
    model, layers = checked.model, standard_layers(checked)
    if destination is not None:
        names = [*(place.name for place in model.destinations), "not mined"]
        colours = [*destination_colours(model), "white"]
        codes = np.where(destination < 0, len(names) - 1, destination)
        layers["destination"] = Layer.categories("Destination", codes, names, colours)
    if period is not None:
        last = max(int(period.max()), 1)
        colours = ["white", *period_colours(last)]
        names = ["not mined", *map(str, range(1, last + 1))]
        layers["period"] = Layer.categories("Period", period, names, colours)
    return list(layers.values())


def _lead(checked: CheckedCuts, summary: Mapping[str, Any], accounts: tuple[str, ...]) -> Section:
    facts = {} if summary.get("npv") is None else {"NPV": format_number(summary["npv"], 0)}
    facts |= {
        "Cuts": format_number(summary["cuts"], 0),
        "Tonnes": format_number(summary["tonnes"], 0),
        "Remnant blocks": f"{summary['remnant_blocks']:,} of {summary['blocks']:,}",
    }
    for name in accounts:
        if summary[name] is not None:
            facts[heading(name) + " (t)" * (name != "value")] = format_number(summary[name], 0)
    verdict = _STATUS_WORDS.get(checked.status, "not complete and valid")
    score = f"{checked.settings.objective.name} {format_number(checked.objective)}"
    text = f"The cuts are {verdict}: {score}"
    if checked.bound is not None and checked.status != "optimal":
        text += f", at most {percent(checked.gap, 2)} from the best possible"
    text += "."
    if accounts and summary["dilution"] is not None and summary["remnant_blocks"]:
        text += " Value, dilution and ore loss leave out the remnants."
    notes = [f"Rule {rule} is broken {counted(n, 'time')}." for rule, n in checked.broken.items()]
    if checked.unfinished:
        notes.append(
            f"The run was stopped with {describe_benches(checked.unfinished)} not yet cut."
        )
    return Section("", text, facts, [*notes, *(value_notes(checked) if accounts else ())])


def bench_section(
    summary: Mapping[str, Any], accounts: tuple[str, ...], groups: str = "cuts"
) -> Section:
    shown = ["bench", "elevation", "status", "gap", "blocks", "cuts", "remnant_blocks", "tonnes"]
    table = pd.DataFrame(summary["benches"][::-1]).reindex(columns=[*shown, *accounts])
    table["gap"] = [None if pd.isna(gap) else percent(gap, 2) for gap in table["gap"]]
    return Section("By bench", table=table.rename(columns={"cuts": groups}))


def input_section(model: BlockModel) -> Section:
    roles = ", ".join(f"{column} = {role}" for column, role in model.roles.items())
    text = f"{counted(len(model), 'block')} of {describe_grid(model.grid)}."
    return Section("Input", f"{text} Columns: {roles}." if roles else text, notes=model.notes)


def _settings(checked: CheckedCuts) -> Section:
    """Those that differ from the defaults, beside the few that always matter."""
    settings = checked.settings
    defaults = type(settings)().to_options()
    always = ("min_size", "max_size", "mode", "objective", "seed")
    shown = [
        f"{name.replace('_', ' ')} {counted(len(value), 'pair') if '_link' in name else value}"
        for name, value in settings.to_options().items()
        if name != "bench"
        and not name.endswith("_digest")
        and (name in always or value != defaults.get(name, []))
    ]
    return Section("Settings", f"{', '.join(shown).capitalize()}. All others are the defaults.")
