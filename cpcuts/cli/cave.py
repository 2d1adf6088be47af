"""`cpcuts cave`"""

from typing import Annotated, Any

import typer

from cpcuts.cli.console import stderr, stdout
from cpcuts.cli.options import LIMITS, Out, Overwrite, flag, takes

File = Annotated[
    str | None,
    typer.Argument(
        help="A table of draw columns (x, y, tonnes, grade, draw rate), or a TOML project file.",
        metavar="[FILE]",
        show_default="a synthetic cave",
    ),
]


def _panel(title: str, **flags: tuple[Any, str, object, str]) -> dict[str, Any]:
    return {
        name: flag(kind, help, title, default=default, metavar=metavar)
        for name, (kind, metavar, default, help) in flags.items()
    }


_THREE = tuple[int, int, int]
_SEARCH = {
    "gap": flag(float, "Stop this near the bound, as a share.", default=0.05, metavar="SHARE"),
    "time_limit": flag(str, "Stop by then: 90, 5m, 8h.", default="10m", metavar="SECONDS"),
    "seed": LIMITS["seed"],
}
_CLUSTERING = _panel(
    "Clusters: by advance, then draw rate, then grade",
    advance=(float, "DEGREES", 0, "Direction of advance, clockwise from north."),
    radius=(float, "X", 22, "Columns this near each other are neighbours."),
    max_clusters=(_THREE, "N N N", "10 40 109", "Most clusters at each stage."),
    max_columns=(_THREE, "N N N", "350 80 25", "Most columns in a cluster at each stage."),
)
_SCHEDULE = _panel(
    "Schedule",
    periods=(int, "N", 32, "Periods to schedule."),
    min_capacity=(float, "TONNES", "15e6", "Least from the cave in every period."),
    max_capacity=(float, "TONNES", "27.5e6", "Most from the cave in a period."),
    min_grade=(float, "PERCENT", 0.3, "Least head grade."),
    max_grade=(float, "PERCENT", 0.6, "Greatest head grade."),
    min_draw_rate=(float, "TONNES", "30e3", "Least from an active column in a period."),
    max_draw_rate=(float, "TONNES", "100e3", "Most from any column in a period."),
    ramp_up=(float, "SHARE", 0.4, "The share drawn at which the steady rate begins."),
    ramp_down=(float, "SHARE", 0.85, "The share drawn at which it ends."),
    ramp_floor=(float, "SHARE", 0.5, "The rate at both ends of the curve, over the steady rate."),
    min_drawn=(float, "SHARE", 0, "How much of a cluster must be drawn before it closes."),
    max_life=(int, "N", 5, "Most periods for which a cluster is active."),
    max_active=(int, "N", 25, "Most active clusters in a period."),
    min_new=(int, "N", 0, "Fewest clusters opened in a period."),
    max_new=(int, "N", 11, "Most clusters opened in a period after the first."),
)
_ECONOMICS = _panel(
    "Economics",
    price=(float, "X", 8000, "For a tonne of metal, after selling costs."),
    recovery=(float, "SHARE", 0.85, "Of the metal in the ore."),
    cost=(float, "X", 15, "Of mining and processing a tonne of ore."),
    discount_rate=(float, "SHARE", 0.12, "For each period."),
)
_TABLE = _panel(
    "Table (columns with usual names need no flag)",
    x=(str, "COLUMN", None, "Easting."),
    y=(str, "COLUMN", None, "Northing."),
    id=(str, "COLUMN", None, "Each drawpoint's name."),
    tonnes=(str, "COLUMN", None, "Each column's tonnes."),
    grade=(str, "COLUMN", None, "Its grade, in per cent."),
    draw_rate=(str, "COLUMN", None, "The most tonnes that it gives in a period, or 'none'."),
    encoding=(str, "NAME", None, "The file's code page, such as cp1251."),
    decimal=(str, "MARK", None, "'point' or 'comma', where the file leaves it open."),
    sheet=(str, "NAME", None, "A workbook's sheet."),
)


@takes(_SEARCH, _CLUSTERING, _SCHEDULE, _ECONOMICS, _TABLE)
def cave(file: File = None, out: Out = None, overwrite: Overwrite = False, **options: Any) -> None:
    """Cluster a block cave's draw columns, and schedule them for the greatest NPV."""
    from cpcuts.caving.api import prepare_cave
    from cpcuts.caving.planner import plan_cave
    from cpcuts.caving.report.files import write_cave
    from cpcuts.caving.report.terminal import print_cave, print_introduction
    from cpcuts.cli.progress import live_progress
    from cpcuts.cli.running import publishing, recording_failure
    from cpcuts.report.folder import RunFolder

    job = prepare_cave(file, options)
    parameters = job.settings.to_options()
    out, overwrite = out or job.entries.get("out"), overwrite or job.entries.get("overwrite", False)
    name = job.columns.name
    folder = RunFolder.choose(out, "cave", name, options | parameters, job.inputs, overwrite)
    print_introduction(stderr(), job.columns, job.roles)
    with recording_failure(folder, parameters), live_progress() as listener:
        checked = plan_cave(job.columns, job.settings, listener)
    with publishing(folder) as staging:
        print_cave(stdout(), checked)
        write_cave(checked, staging)
    if checked.interrupted:
        raise KeyboardInterrupt
