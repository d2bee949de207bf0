"""The offer to compute trajectories, from public weather, for a study that has none."""

from collections.abc import Callable
from pathlib import Path

import ipywidgets

from trajlab._util import markup
from trajlab._util.errors import InputError, notes_in
from trajlab.met.archives import ARCHIVES
from trajlab.study.data.computed import may_fetch
from trajlab.study.data.starts import COMPUTE_SETTINGS
from trajlab.study.file.new import Proposal
from trajlab.study.file.opening import read_content, with_sources
from trajlab.study.study import Study
from trajlab.ui import saved_studies
from trajlab.ui.controls import Control, dropdown, spec_of
from trajlab.ui.controls.dependencies import Outcome
from trajlab.ui.visitors import is_shared
from trajlab.ui.your_data.options import in_page_words, sentence

START = "Start: fetch the weather and compute"
WHY = (
    "To find distant sources, trajlab needs trajectories. It can compute them from public weather. "
    "This is optional: the pages on your record and on nearby sources work without them."
)
FETCHING_IS_OFF = (
    "To find distant sources, trajlab needs trajectories. Add your own above. "
    "This server does not fetch weather to compute them; its host can turn that on."
)
RESUMING = "The study is saved, and you can use it without trajectories. If this stops, Start goes on from there."


def lacks_trajectories(folder: Path) -> bool:
    """Tell whether a saved study has measurements, and nothing that gives it trajectories."""
    try:
        content = read_content(folder / saved_studies.STUDY_FILE)
    except InputError:
        return False
    return "measurements" in content and not content.keys() & {"trajectories", "compute", "example", "footprints"}


def add_trajectories(folder: Path, proposal: Proposal, progress: Callable[[int, int], None]) -> Study:
    """Compute a saved study's trajectories. Its study file names them only once they are all there."""
    file = folder / saved_studies.STUDY_FILE
    pending = folder / saved_studies.FETCHING_FILE
    if notice := saved_studies.deletion_notice(file):
        raise InputError(notice)

    def from_folder(name: str) -> str:
        path = Path(name)
        return path.relative_to(folder.absolute()).as_posix() if path.is_relative_to(folder.absolute()) else name

    content = with_sources(read_content(file), from_folder)
    content["compute"] = {**proposal.content["compute"], "keep": f"{file.stem}-trajectories"}
    content["settings"] = proposal.content["settings"]
    saved_studies.write_study_file(content, pending)
    study = saved_studies.open_listed(pending, fetch=progress)
    saved_studies.write_study_file(content, file)
    pending.unlink(missing_ok=True)
    return study


class FetchOffer:
    """Says what fetching would take before it starts, and how far it has got."""

    def __init__(self, on_start: Callable[[], None]) -> None:
        # An account is the host's own, and not for visitors to use.
        archives = {
            archive.title: name for name, archive in ARCHIVES.items() if not (archive.needs_account and is_shared())
        }
        specs = {
            "archive": spec_of(COMPUTE_SETTINGS["archive"], dropdown("Archive", {"By the period": None, **archives})),
            "hours": spec_of(COMPUTE_SETTINGS["hours"]),
        }
        self.controls = {name: Control(name, spec) for name, spec in specs.items()}
        self.button = ipywidgets.Button(description=START, tooltip="Save the study, then compute its trajectories.")
        self.button.add_class("tl-action").on_click(lambda _: on_start())
        self.heading = ipywidgets.HTML()
        self.size = ipywidgets.HTML()
        self.status = ipywidgets.HTML()
        self._toolbar = ipywidgets.HBox([*(control.box for control in self.controls.values()), self.button])
        parts = [self.heading, self.size, self._toolbar.add_class("tl-toolbar"), self.status]
        self.widget = ipywidgets.VBox(parts).add_class("tl-offer")

    def hide(self) -> None:
        self.widget.layout.display = "none"
        self.button.disabled = True

    def show(self, title: str, proposal: Outcome, is_ready: bool) -> None:
        """Offer it for the study of this title. Nothing starts until that ``is_ready`` to be saved."""
        self.widget.layout.display = None
        self._toolbar.layout.display = None if may_fetch() else "none"
        heading = markup.paragraph(f"Trajectories for {title}", "tl-table-title")
        self.heading.value = heading + markup.paragraph(WHY if may_fetch() else FETCHING_IS_OFF)
        self.button.disabled = not (is_ready and proposal.value)
        if proposal.error:
            self.size.value = markup.paragraph(sentence(proposal.error), "tl-caution")
        elif proposal.value:
            notes = "".join(markup.paragraph(in_page_words(note), "tl-hint") for note in proposal.value.notes)
            self.size.value = markup.facts(proposal.value.facts) + notes
        else:
            self.size.value = ""

    def carry_out(self, folder: Path, proposal: Proposal) -> str:
        """Fetch and compute, with a progress bar. Return what there is to say about the trajectories."""

        def progress(done: int, total: int) -> None:
            percent = 100 * done // max(total, 1)
            text = f'Fetching weather and computing: {percent} % <progress max="100" value="{percent}"></progress>'
            self.status.value = f'<p class="tl-text" role="status">{text}</p>{markup.paragraph(RESUMING, "tl-hint")}'

        progress(0, 1)
        try:
            study = add_trajectories(folder, proposal, progress)
        finally:
            self.status.value = ""
        return markup.notes(notes_in(study.paths.attrs), "on the trajectories", is_open=True)
