import os
import subprocess
import sys
import time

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
