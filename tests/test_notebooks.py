import ast
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import cpcuts

NOTEBOOKS = sorted(Path(__file__).parents[1].glob("notebooks/*.ipynb"))
every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_the_notebooks_are_found():
    assert len(NOTEBOOKS) == 6


@every_notebook
def test_it_is_stripped_and_uses_public_names_only(path):
    cells = code_cells(nbformat.read(path, as_version=4))
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    code = "\n".join(cell.source for cell in cells)
    assert code.count('"demo') == 1
    assert "from cpcuts" not in code
    assert set(re.findall(r"cpcuts\.(\w+)", code)) <= set(cpcuts.__all__)
    attributes = (
        node.attr for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Attribute)
    )
    assert not any(name.startswith("_") for name in attributes)


@every_notebook
def test_it_runs_and_shows_each_picture_once(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    for cell in code_cells(notebook):
        pictures = [output for output in cell.outputs if "image/png" in output.get("data", {})]
        assert len(pictures) == len(re.findall(r"\.(plot|picture)", cell.source))
