"""What a Python caller sees of the options: in `help`, in errors, and in a type checker."""

import inspect
import pydoc
import re
import subprocess
import sys

import pytest

import cpcuts
from benchmarks.harness import ROOT
from cpcuts.api.public import in_keywords
from cpcuts.errors import Message
from cpcuts.solving.options import SOLVE_OPTIONS
from scripts.generate import generated_files

FUNCTIONS = [name for name in cpcuts.__all__ if name.islower()]


def call(name, keywords):
    arguments = "'demo', 'cuts.csv'" if name == "check" else "'demo'"
    return f"cpcuts.{name}({arguments}, {keywords})"


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_explains_every_argument(name):
    function = getattr(cpcuts, name)
    shown = pydoc.plain(pydoc.render_doc(function))
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.kind is not parameter.VAR_KEYWORD
        assert re.search(rf"^ {{8}}{parameter.name}: \S", shown, re.MULTILINE), parameter.name
    assert not re.search(r" --[a-z]", shown)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_misspelt_keyword_gets_the_right_one(name):
    with pytest.raises(cpcuts.InputError, match=r"no option 'stricct'\. Did you mean 'strict'"):
        eval(call(name, "stricct=True"))


@pytest.mark.parametrize(
    ("message", "wanted"),
    [
        ("{--min-size:9} is above {--max-size:5}.", "min_size=9 is above max_size=5."),
        ("Add {--mode:csp}, or {--raw} to it.", 'Add mode="csp", or raw=True to it.'),
        ("Give {--block-size:10 10 2.5}.", "Give block_size=(10, 10, 2.5)."),
        ("Give {--grid-shape:NX NY NZ}. I said so.", "Give grid_shape=(NX, NY, NZ). I said so."),
        ("Try {--no-connected} or {--missing:-1}.", "Try connected=False or missing=-1."),
        ("{--grade} names a column.", "`grade` names a column."),
        ("Add {--dump:Planta}.", 'Add dump="Planta".'),
        ("Start 'dask worker X --nthreads 1'.", "Start 'dask worker X --nthreads 1'."),
        ("The file a--b.csv, or --seed 3.csv.", "The file a--b.csv, or --seed 3.csv."),
    ],
)
def test_flags_become_keywords(message, wanted):
    assert in_keywords(Message(message), SOLVE_OPTIONS) == wanted


def test_an_error_names_keywords():
    with pytest.raises(cpcuts.InputError, match=r"^min_size=9 is above max_size=5\.") as error:
        cpcuts.solve(min_size=9, max_size=5)
    assert error.value.options == ("min_size", "max_size")


def test_the_generated_files_are_current():
    for path, text in generated_files().items():
        assert path.read_text(encoding="utf-8") == text, "Run: python -m scripts.generate"


def test_mypy_accepts_the_docs_and_rejects_wrong_keywords(tmp_path):
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        examples = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
        uses = [example for example in examples if re.search(r"^[^#]*cpcuts\.\w+\(", example)]
        module = tmp_path / f"page_{page.stem.replace('-', '_')}.py"
        module.write_text("\n".join(["import cpcuts", *uses]), encoding="utf-8")
    right = [call(name, "strict=True, encoding='cp1251'") for name in FUNCTIONS]
    right += [
        "cpcuts.solve(mode='csp').solutions.best(3)",
        "mine: cpcuts.BlockModel = cpcuts.load()",
    ]
    wrong = [
        call(name, keyword) for name in FUNCTIONS for keyword in ("stricct=True", "encoding=5")
    ]
    wrong += ["cpcuts.solve(max_sise='big')", "cpcuts.solve(mode='cop').solutions"]
    (tmp_path / "right.py").write_text("\n".join(["import cpcuts", *right]))
    (tmp_path / "wrong.py").write_text("\n".join(["import cpcuts", *wrong]))

    command = [sys.executable, "-m", "mypy", *map(str, tmp_path.glob("*.py"))]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    refused = set(re.findall(r"(\w+)\.py:(\d+): error", report))
    assert refused == {("wrong", str(line + 2)) for line in range(len(wrong))}, report
