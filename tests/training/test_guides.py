import subprocess
import sys
from itertools import chain
from pathlib import Path

import nbformat
from nbclient import NotebookClient

import airslot
from tests.docs.test_guides import blocks, save_files

NOTEBOOK = Path(__file__).parents[2] / "examples/own-policy.ipynb"


def test_the_tutorials_agent_dodges_its_neighbour_on_the_emulator_and_on_virtual_air(tmp_path):
    save_files("training.md", tmp_path)
    for command in "".join(blocks("training.md", "sh")).splitlines():
        words = command.removeprefix("python ").replace("airslot", "-m airslot").split()
        subprocess.run([sys.executable, *words], cwd=tmp_path, check=True)
    for out in ("dodge-emulated", "dodge-on-air"):
        record = airslot.open_record(tmp_path / out)
        ours, theirs = ([span.channel for span in chain(*record.rows(0, k))] for k in (0, 1))
        assert ours[10:] == [1 - channel for channel in theirs[10:]], out


def test_the_notebook_gives_the_same_when_its_cells_are_run_again(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    notebook.cells = [nbformat.v4.new_code_cell(source) for source in cells * 2]
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [[output.get("data", output) for output in cell.outputs] for cell in notebook.cells]
    assert shown[: len(cells)] == shown[len(cells) :]
    assert shown[-1] == shown[-2], "the policy earns what the agent did in the environment"
    assert any("image/png" in output for output in chain(*shown))
    assert list(tmp_path.iterdir()) == []
