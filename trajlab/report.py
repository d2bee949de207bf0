"""The self-contained HTML report of ``trajlab run``."""

import base64
from collections.abc import Mapping
from html import escape
from importlib.metadata import version

import numpy as np
import xarray as xr

from trajlab import markup
from trajlab.errors import notes_in
from trajlab.results import as_table, main_variable
from trajlab.scene.colours import label_of
from trajlab.stats.differences import agreement_classes
from trajlab.study import Study

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; max-width: 1100px; margin: 2em auto; padding: 0 1.5em }
h2 { border-top: 1px solid #dde2e7; padding-top: 1em; margin-top: 1.6em }
.pair { display: flex; flex-wrap: wrap; gap: 2em; align-items: flex-start } .pair img { width: 600px; max-width: 100% }
.pair > div { flex: 1; min-width: 300px } .tl-table { overflow-x: auto } .tl-table-title { font-weight: 600 }
table { border-collapse: collapse; font-size: 13px } th, td { padding: 3px 10px; border-bottom: 1px solid #e8ebee; text-align: left }
.tl-number { text-align: right } dl { display: grid; grid-template-columns: max-content 1fr; gap: 2px 1.5em }
dt { color: #66737f } dd { margin: 0 } summary { cursor: pointer; color: #66737f } pre { background: #f4f6f8; padding: 1em; overflow: auto }
"""
TITLES = {"pscf": "PSCF", "regions_of_influence": "Regions of Influence"}


def report(study: Study, results: Mapping[str, xr.Dataset], pictures: Mapping[str, bytes], script: str) -> str:
    parts = [
        f"<h1>{escape(study.name)}</h1>",
        markup.paragraph(study.description),
        markup.facts(study.summary()),
        markup.notes(study.notes(), "on reading the files", is_open=True),
        *(_section(name, result, pictures.get(name)) for name, result in results.items()),
        f"<h2>The same in Python</h2><pre>{escape(script)}</pre>",
        markup.paragraph(f"Made with trajlab {version('trajlab')}. Borders: Natural Earth."),
    ]
    head = f'<meta charset="utf-8"><title>{escape(study.name)}</title><style>{STYLE}</style>'
    return f'<!doctype html><html lang="en"><head>{head}</head><body>{"".join(parts)}</body></html>'


def _section(name: str, result: xr.Dataset, picture: bytes | None) -> str:
    title = TITLES.get(name, name.replace("_", " ").capitalize().replace("Pscf", "PSCF"))
    main, rows = main_variable(result), as_table(result)
    if name.endswith("_difference"):
        table = markup.table(agreement_classes(result), "Agreement (share in %)")
    elif "age" in main.dims:
        table = markup.table(rows[rows["age"] % 12 == 0], "By age, every 12 h")
    elif picture:
        table = markup.table(rows.nlargest(12, str(main.name)).iloc[:, :5], f"Highest {label_of(main)}")
    else:
        table = markup.table(rows, most=20)
    image = (
        f'<img alt="Map of {escape(title)}" src="data:image/png;base64,{base64.b64encode(picture).decode()}">'
        if picture
        else ""
    )
    settings = [
        (str(key), ", ".join(map(str, np.atleast_1d(value)))) for key, value in result.attrs.items() if key != "notes"
    ]
    return (
        f'<h2>{escape(title)}</h2><div class="pair">{image}<div>{table}</div></div>'
        f"{markup.notes(notes_in(result.attrs), 'on this result', is_open=True)}"
        f"<details><summary>Settings</summary>{markup.facts(settings)}</details>"
    )
