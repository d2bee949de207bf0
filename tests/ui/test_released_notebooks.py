"""Users hold copies of the released notebooks, and ``trajlab lab`` never replaces them. Never edit these samples."""

import contextlib
import io
import json
import re
from operator import attrgetter
from pathlib import Path

import pytest

import trajlab as tl
from tests.ui.notebooks import errors
from trajlab.study.analyses import ANALYSES

FOLDER = Path(__file__).parents[1] / "released" / "notebooks"


def run(path):
    """The notebook's page, and the text of what it displayed."""
    variables = {}
    with contextlib.redirect_stdout(io.StringIO()) as displayed:
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                exec(compile("".join(cell["source"]), f"{path.name} {cell['id']}", "exec"), variables)
    return variables["page"], displayed.getvalue()


@pytest.mark.parametrize("path", sorted(FOLDER.glob("0*.ipynb")), ids=lambda path: path.stem)
def test_a_released_notebook_fills_every_section(path, use_study, small_file, request):
    use_study(small_file)
    # Rendering is most of the time, and the same for all. The one with the fewest figures is rendered.
    if path.stem != "08-compute-trajectories":
        request.getfixturevalue("undrawn")
    page, _ = run(path)
    assert page.sections and errors(page) == {}
    assert [name for name, section in page.sections.items() if not section.items] == []


def test_the_released_page_for_your_data_shows_its_form():
    assert "Save the study" in run(FOLDER / "10-your-data.ipynb")[1]


@pytest.mark.parametrize("path", sorted(FOLDER.glob("0.2.0/*.ipynb")), ids=lambda path: path.stem)
def test_a_released_lesson_names_only_what_is_still_offered(path):
    """Today's lessons run in ``test_lessons.py``, and ``test_interface.py`` holds the arguments of these names."""
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    for dotted in set(re.findall(r"\btl\.((?:plot\.|openair\.)?\w+)", code)):
        assert attrgetter(dotted)(tl) is not None
    assert set(re.findall(r'open_page\("(\w+)"\)', code)) <= set(ANALYSES)
