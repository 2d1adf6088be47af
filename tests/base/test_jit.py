import os
import subprocess
import sys
import time

import pytest

MODULE = """from typing import NamedTuple
from cpcuts.base.jit import kernel, needs_first_compile

class {name}(NamedTuple):
    side: int

@kernel
def area(square):
    return square.side ** 2

print(needs_first_compile(area), area({name}(3)))
"""


def test_an_upgrade_that_renames_a_class_is_not_broken_by_the_old_machine_code(tmp_path):
    def imported():
        command = [sys.executable, "-B", "-c", "import shapes"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    source = tmp_path / "shapes.py"
    source.write_text(MODULE.format(name="Square"))
    assert [imported(), imported()] == [["True", "9"], ["False", "9"]]
    source.write_text(MODULE.format(name="Tile"))
    os.utime(source, (time.time() + 5,) * 2)
    assert imported() == ["True", "9"]


CALLERS = {
    "__init__": "",
    "rates": "RATE = 2",
    "inner": """from cpcuts.base.jit import inlined
from pack.rates import RATE

@inlined
def scaled(amount):
    return RATE * amount
""",
    "middle": """from cpcuts.base.jit import subroutine
from pack.inner import scaled

@subroutine
def shifted(amount):
    return scaled(amount) + 1
""",
    "outer": """from cpcuts.base.jit import hot_kernel, needs_first_compile
from pack.middle import shifted

@hot_kernel
def answer(amount):
    return shifted(amount)

print(needs_first_compile(answer), answer(10))
""",
}


@pytest.mark.parametrize(
    ("module", "old", "new", "wanted"),
    [
        ("middle", "+ 1", "+ 5", "25"),
        ("inner", "RATE *", "RATE +", "13"),
        ("rates", "2", "3", "31"),
    ],
)
def test_an_edit_to_a_callee_or_its_constant_reaches_the_caller(tmp_path, module, old, new, wanted):
    def imported():
        command = [sys.executable, "-B", "-c", "import pack.outer"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).split()

    (tmp_path / "pack").mkdir()
    for name, source in CALLERS.items():
        (tmp_path / "pack" / f"{name}.py").write_text(source)
    assert [imported(), imported()] == [["True", "21"], ["False", "21"]]
    edited = tmp_path / "pack" / f"{module}.py"
    edited.write_text(CALLERS[module].replace(old, new))
    os.utime(edited, (time.time() + 5,) * 2)
    assert imported() == ["True", wanted]
