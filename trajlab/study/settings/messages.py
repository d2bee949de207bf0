"""The messages of the statistics speak of Python calls. This puts them into the words of a study file."""

import re
from collections.abc import Iterable

from trajlab.study.settings.methods import METHODS
from trajlab.study.settings.options import as_toml
from trajlab.study.settings.table import SETTINGS

PHRASES = {
    r"\badjust\(values[^()]*\)": "adjust = true",
    r" \(normalise\)\.$": '. In a study file, write "normalise" in methods.',
    r"\badd_meteorology(\([^()]*\))?": "an [add_meteorology] table",
    r"\bselect\(paths, (\w+=(\([^()]*\))?[^()]*)\)": r"\1",
    r"=\(lon, lat\)": "=[lon, lat]",
    r"\bcount_weights=None": 'count_weights="none"',
    r" \(\w+ in a study\)": "",
    r", not None\.$": ". Set it under [settings].",
}


def in_study_words(text: str, function: str, settings: Iterable[str]) -> str:
    """A message from the call of ``function`` that carried out these settings."""
    for pattern, phrase in PHRASES.items():
        text = re.sub(pattern, phrase, text)
    text = re.sub(rf"\b({'|'.join(METHODS)})\(([^()]*)\)", _as_method, text)
    # A choice shows which setting is meant, also where the message is about another method.
    for setting in SETTINGS.values() if "=" in text else ():
        for choice in setting.choices.values() if setting.closed and setting.keyword else ():
            text = re.sub(rf"\b{setting.keyword}=(?=['\"]{choice}['\"])", f"{setting.name}=", text)
    text = re.sub(r",([.,;])", r"\1", text)
    renamed = {name: name for name in SETTINGS} | {SETTINGS[name].keyword or name: name for name in settings}
    options = METHODS[function].options() if function in METHODS else {}
    return as_toml(text, renamed, options, f"settings.options.{function}")


def _as_method(call: re.Match[str]) -> str:
    keywords = [one.strip() for one in call[2].split(",") if "=" in one]
    return f'"{call[1]}" in methods' + (f", with {' and '.join(keywords)}," if keywords else "")
