"""A description of the interface, as sets of words. It uses public names only, so that any
release can write its own: `python tests/helpers/interface.py > tests/released/VERSION.json`."""

import inspect
import json
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import pandas as pd
import typer

import cpcuts
from cpcuts.cli import build_app, run

PROJECT = """blocks = "mine.csv"
min_size = 4
max_size = 8
[schedule]
periods = 2
discount_rate = 0.1
mining = { max = 1600 }
"""
CAVE = (
    "--radius 10 --max-clusters 1 2 2 --max-columns 4 2 2 --periods 3 --min-capacity 0 "
    "--max-grade 9 --min-draw-rate 1 --max-draw-rate 50 --ramp-floor 1"
)
RUNS = {
    "solve": "solve {mine}",
    "csp": "solve {mine} --bench 0 --mode csp --max-solutions 3 --workers 1",
    "solutions": "solutions {folder}/csp",
    "check": "check {mine} --cuts {folder}/solve",
    "schedule": "schedule {mine} --time-limit 60 --workers 1",
    "compare": "compare {mine} --method cop --method hierarchical",
    "tradeoff": "tradeoff {mine} --points 2",
    "dig": "dig {folder}/mine.csv --width 20 --width 10 --straighten --workers 1",
    "against": "dig {folder}/mine.csv --width 20 --against {folder}/dig/cuts.dxf --workers 1",
    "cave": "cave {folder}/cave.csv " + CAVE,
}


def flags():
    """Each with how many values it takes, and a `*` if it may be repeated."""
    return {
        f"flags of {name}": [
            f"{flag} {0 if getattr(p, 'is_flag', False) else p.nargs}{'*' * p.multiple}"
            for p in command.params
            for flag in p.opts + p.secondary_opts
        ]
        for name, command in typer.main.get_command(build_app()).commands.items()
    }


def names():
    found = {"names": list(cpcuts.__all__)}
    for name in cpcuts.__all__:
        thing = getattr(cpcuts, name)
        if inspect.isfunction(thing):
            found[f"arguments of {name}"] = _arguments(thing)
        elif not issubclass(thing, Exception):
            members = {key: value for key, value in inspect.getmembers(thing) if key[0] != "_"}
            found[f"members of {name}"] = list(members)
            for key, method in members.items():
                if inspect.isfunction(method):
                    found[f"arguments of {name}.{key}"] = _arguments(method)
    return found


def outputs(command, folder):
    """The files of a run, their columns in order, and the keys of its summary."""
    out = folder / command
    arguments = RUNS[command].format(mine=folder / "mine.toml", folder=folder).split()
    assert run([*arguments, "--out", str(out)]) == 0
    found = {f"files of {command}": sorted(p.name for p in out.iterdir() if p.name[0] != ".")}
    for table in sorted(out.glob("*.csv")):
        header = pd.read_csv(table, nrows=0).columns
        found[f"columns of {command}/{table.name}"] = [f"{n} {c}" for n, c in enumerate(header)]
    if (out / "summary.json").exists():
        found[f"summary of {command}"] = sorted(
            _keys(json.loads((out / "summary.json").read_text()))
        )
    return found


def write_inputs(folder):
    blocks = [
        (10 * x, 10 * y, 5 * z, 100, 0.1 * x, -100, 200 * x - 150 - z)
        for x in range(4)
        for y in range(3)
        for z in range(2)
    ]
    columns = ["x", "y", "z", "tonnes", "cu", "value_dump", "value_plant"]
    pd.DataFrame(blocks, columns=columns).to_csv(folder / "mine.csv", index=False)
    (folder / "mine.toml").write_text(PROJECT)
    (folder / "cave.csv").write_text(
        "x,y,tonnes,cu\n0,0,100,2\n10,0,100,2\n0,10,100,1\n10,10,100,1\n"
    )


def _arguments(function):
    """Those that can be given by position carry it."""
    return [
        p.name if p.kind is p.KEYWORD_ONLY else f"{place} {p.name}"
        for place, p in enumerate(inspect.signature(function).parameters.values())
        if p.kind is not p.VAR_KEYWORD
    ]


def _keys(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in _keys(item, path)}
    if isinstance(value, dict):
        return {
            key
            for name, item in value.items()
            for key in (path + name, *_keys(item, f"{path}{name}."))
        }
    return set()


if __name__ == "__main__":
    interface = flags() | names()
    with tempfile.TemporaryDirectory() as scratch, redirect_stdout(sys.stderr):
        write_inputs(Path(scratch))
        for name in RUNS:
            interface |= outputs(name, Path(scratch))
    print(
        "{\n"
        + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in interface.items())
        + "\n}"
    )
