"""Messages speak of a study file's keys and of Python's keywords. A page says them with its own labels."""

import re
from collections.abc import Iterable

from trajlab.study.settings.record import Setting

# Advice that only a program or a study file can follow.
PHRASES = {
    r" In a study file, write .*$": "",
    r"Add them, change the starts, or set missing_times.*": "Choose another day, or a shorter length.",
    r",? or set missing_times[^.]*": "",
    r" \(adjust\)": "",
    r", unless min_capture is set| Lower min_capture,[^.]*\.": "",
    r" Set it under \[settings\]\.": "",
}
VALUE = r"""(?: ?= ?(?:"([^"]*)"|'([^']*)'|(\w+(?:\.\d+)?)))"""


def in_page_words(text: str, settings: Iterable[Setting]) -> str:
    """Put the labels of these settings' controls in the place of their names."""
    for pattern, phrase in PHRASES.items():
        text = re.sub(pattern, phrase, text)
    by_name = {setting.name: setting for setting in settings}

    def labelled(match: re.Match[str]) -> str:
        name, value = match[1], match[2] or match[3] or match[4]
        # Many names are plain words too, so those count only with a value, or as the subject of a rule.
        if name not in by_name or not ("_" in name or value or text.startswith(" must ", match.end())):
            return match[0]
        setting = by_name[name]
        if value in (None, "true"):
            return f"“{setting.label}”"
        return f"“{setting.label}: {setting.in_words(value) if setting.choices else value}”"

    return re.sub(rf"\b([a-z][a-z0-9_]*)\b{VALUE}?", labelled, text)
