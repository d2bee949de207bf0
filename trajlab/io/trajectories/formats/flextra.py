"""FLEXTRA's text output."""

import re

import numpy as np

from trajlab._util.errors import Notes
from trajlab.io.parsing import times
from trajlab.io.parsing.fixed_width import cut_at, fortran_numbers
from trajlab.io.parsing.opener import File
from trajlab.io.trajectories.assemble import Runs, on_even_steps

BLOCK = re.compile(r"DATE:\s*(\d{8})\s+TIME:\s*(\d+)\s+STOP INDEX:\s*(\d+)\s+# OF POINTS:\s*(\d+)")
COLUMNS = {
    "LONGIT": "lon",
    "LATIT": "lat",
    "PRESS": "pressure",
    "Z": "altitude",
    "Z-ORO": "height",
    "THETA": "potential_temperature",
}
COLUMN_EDGES = (0, 9, 18, 27, 34, 41, 49, 57, 65, 71, 80)
STOP_REASONS = {2: "left the domain", 3: "met too long a gap between wind fields", 4: "ran out of wind fields"}


def is_flextra(text: str) -> bool:
    return bool(BLOCK.search(text, 0, 20_000)) or "FLEXTRA MODEL OUTPUT" in text[:2000]


def read(file: File, text: str, notes: Notes) -> Runs:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    blocks = [(place, found) for place, (_, line) in enumerate(lines) if (found := BLOCK.search(line))]
    if not blocks:
        raise file.error("the file has a header but no trajectories.")
    titles = lines[min(blocks[0][0] + 1, len(lines) - 1)][1].split()
    rows, owners = [], []
    for owner, (place, found) in enumerate(blocks):
        block = lines[place + 2 : blocks[owner + 1][0] if owner + 1 < len(blocks) else None]
        if len(block) < int(found[4]):
            raise file.error(
                f"{found[4]} points are promised but {len(block)} follow. The file is cut short.", lines[place][0]
            )
        rows += [_fields(file, number, line, len(titles)) for number, line in block[: int(found[4])]]
        owners += [owner] * int(found[4])
        if int(found[3]) in STOP_REASONS:
            notes.add(f"Trajectories that {STOP_REASONS[int(found[3])]}", file.name)
    date, clock = (np.array([float(found[group]) for _, found in blocks]) for group in (1, 2))
    seconds = clock // 10000 * 3600 + clock // 100 % 100 * 60 + clock % 100
    start_time = times.from_parts(date // 10000, date // 100 % 100, date % 100, seconds)
    table = np.array(rows)
    values = {COLUMNS.get(title, title.lower()): table[:, column] for column, title in enumerate(titles) if column}
    return on_even_steps(
        Runs(file.name, start_time, np.array(owners), table[:, 0] / 3600, values, {"model": "FLEXTRA"}), notes
    )


def _fields(file: File, number: int, line: str, count: int) -> list[float]:
    fields = fortran_numbers(line.split(), cut_at(line, COLUMN_EDGES[: count + 1]), count=count)
    if fields is None:
        raise file.error(f"expected {count} numbers, not {line.strip()[:60]!r}. The file may be cut short.", number)
    return fields
