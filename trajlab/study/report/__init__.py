"""The self-contained HTML report of ``trajlab run``: the answer first, and the method last."""

import base64
import io
from collections.abc import Mapping, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from trajlab._util import markup
from trajlab.plot.words import typeset
from trajlab.study.plan import as_python, subject, with_defaults
from trajlab.study.report.tables import table_of
from trajlab.study.report.write_up import methods_paragraph, references_in
from trajlab.study.running import Outcome, Run

# The width of the body, in the style below.
PAGE_PIXELS = 1180
# The longest side that the format holds.
WEBP_PIXELS = 16383
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; max-width: 1180px; margin: 1.2em auto; padding: 0 1em }
h1 { margin: 0; font-size: 1.6em } h2 { margin: 0; font-size: 1.25em }
section { border-top: 1px solid #dde2e7; padding-top: 1em; margin-top: 1.2em }
p, li { max-width: 62em } p { margin: .5em 0 } .tl-hint { color: #58646f; font-size: 14px; margin: .1em 0 .6em }
.tl-finding { font-size: 1.08em } .tl-badge { display: inline-block; background: #ffe9b3; padding: 0 .6em }
.cautions { background: #fff8e6; border-left: 4px solid #e69f00; padding: .4em .8em .4em 1.8em; font-size: 14px }
.pair { display: flex; flex-wrap: wrap; gap: 1em 2em; align-items: flex-start; margin-top: .6em }
.pair > * { flex: 1 1 420px; min-width: 0 }
figure { margin: 0 } img { max-width: 100%; max-height: 560px } .panels img { max-height: none }
.pair > figure:only-child img { max-height: 760px }
.tl-table { overflow-x: auto } .tl-table-title { font-weight: 600 }
table { border-collapse: collapse; font-size: 13px } th, td { padding: 3px 8px; text-align: left }
th { vertical-align: bottom } tr { border-bottom: 1px solid #e8ebee } .tl-number { text-align: right }
dl { display: grid; grid-template-columns: minmax(6em, max-content) 1fr; gap: 2px 1.5em; font-size: 14px }
dt { color: #58646f } dd { margin: 0; overflow-wrap: anywhere } nav a { margin-right: 1em; font-size: 14px }
summary { cursor: pointer; color: #58646f; font-size: 14px } details li { font-size: 14px }
pre { background: #f4f6f8; padding: 1em; overflow: auto; font-size: 13px }
.references p { padding-left: 2em; text-indent: -2em; font-size: 14px }
@media print { section { break-inside: avoid } }
"""


def report(run: Run, pictures: Mapping[str, Sequence[str]]) -> str:
    """``pictures`` holds each result's figures from ``for_screen``, its main one first."""
    study, paragraph = run.study, methods_paragraph(run)
    chosen = with_defaults(study, study.settings)
    used = [chosen["species"], *(chosen["covariates"] or ())]
    others = tuple(name + then for name in study.species(None) if name not in used for then in (": ", " ("))
    script = as_python(Path(study.location).name, run.calls)
    parts = [
        f"<h1>{escape(typeset(study.name))}</h1>",
        markup.paragraph("Synthetic data" if study.synthetic else "", "tl-badge"),
        markup.paragraph(f"For {subject(study)}.", "tl-hint"),
        _cautions(run.warnings),
        *(_result(one, pictures[one.name], number == 0) for number, one in enumerate(run.outcomes)),
        _section(
            "The data",
            markup.paragraph(study.description),
            markup.facts(study.summary(used)),
            markup.notes(
                [line for line in study.notes() if not line.startswith(others)], "on reading the files", is_open=True
            ),
            markup.notes(run.notes, "on the results", is_open=True),
            f"<details><summary>The same in Python</summary><pre>{escape(script)}</pre></details>",
        ),
        _section("Methods", markup.paragraph("A draft to adapt for a paper.", "tl-hint"), markup.paragraph(paragraph)),
        _section("References", '<div class="references">', *map(markup.paragraph, references_in(paragraph)), "</div>"),
        markup.paragraph(f"Made with trajlab {version('trajlab')}. Borders and places: Natural Earth.", "tl-hint"),
    ]
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(study.name)}</title><style>{STYLE}</style>"
    )
    return f'<!doctype html><html lang="en"><head>{head}</head><body>{"".join(parts)}</body></html>'


def _section(heading: str, *parts: str) -> str:
    return f"<section><h2>{escape(typeset(heading))}</h2>{''.join(parts)}</section>"


def _cautions(lines: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(typeset(line))}</li>" for line in lines)
    return f'<ul class="cautions">{items}</ul>' if items else ""


def for_screen(png: bytes) -> str:
    """A picture as an address, at about a sixth of its size for print."""
    picture, small = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    picture.thumbnail((PAGE_PIXELS, WEBP_PIXELS), Image.Resampling.HAMMING)
    picture.save(small, "WEBP", quality=90, method=1)
    return f"data:image/webp;base64,{base64.b64encode(small.getvalue()).decode()}"


def _result(outcome: Outcome, pictures: Sequence[str], leads: bool) -> str:
    found, method = outcome.found, outcome.method
    about = typeset(outcome.display.about) if outcome.display else method.help if method else ""
    figures = [f'<figure><img alt="{escape(outcome.title)}" src="{one}"></figure>' for one in pictures]
    beside = _cautions(found.cautions) + table_of(outcome)
    if isinstance(outcome.data, dict):
        body = f'<div class="panels">{"".join(figures)}</div>{beside}'
    elif outcome.display and not (beside and 0 < len(figures) < 3):
        body = f'{beside}<div class="pair">{"".join(figures)}</div>'
    else:
        body = f'<div class="pair">{"".join(figures[:1])}<div>{beside}</div></div>'
        body += f'<div class="pair">{"".join(figures[1:])}</div>' if figures[1:] else ""
        body += _settings((outcome.display or outcome.data).attrs)
    return _section(
        "Findings" if leads else outcome.title,
        markup.paragraph(f"{outcome.title}. {about}" if leads else about, "tl-hint"),
        markup.paragraph(typeset(" ".join(found.answer)), "tl-finding" if leads else "tl-text"),
        body,
    )


def _settings(attrs: Mapping[str, object]) -> str:
    def written(value: Any) -> str:
        return ", ".join(
            f"{one:.7g}" if isinstance(one, float) else str(one) for one in np.atleast_1d(value)[:20].tolist()
        )

    rows = [(key.replace("_", " "), written(value)) for key, value in attrs.items() if key != "notes"]
    return f"<details><summary>Settings and scores</summary>{markup.facts(rows)}</details>" if rows else ""
