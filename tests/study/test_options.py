"""A function's keywords in a study file and on the command line."""

import pytest

from trajlab.study.settings.messages import in_study_words
from trajlab.study.settings.options import as_flags, as_toml, from_flag


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('The mean is low. Use mean="arithmetic".', 'The mean is low. Use cwt_mean = "arithmetic".'),
        ("k must be 1 or more.", "clusters must be 1 or more."),
        ("Set day_first=True.", "Set day_first = true. In a study file, write day_first under [there]."),
        ("This site has no year.", "This site has no year."),
    ],
)
def test_a_message_in_the_words_of_a_study(text, expected):
    assert as_toml(text, {"mean": "cwt_mean", "k": "clusters"}, ["day_first", "site"], "there") == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('Use significance(method="shift").', 'Use "significance" in methods, with test = "shift".'),
        ("Keep one with select(paths, receptor=(lon, lat)).", "Keep one with receptor = [lon, lat]."),
        ("Compare with adjust(values).", "Compare with adjust = true."),
        ("Take it out (normalise).", 'Take it out. In a study file, write "normalise" in methods.'),
        ("Set count_weights=None.", 'Set cwt_weights = "none".'),
    ],
)
def test_a_python_call_in_a_message_becomes_a_setting(text, expected):
    assert in_study_words(text, "cwt", ["cwt_mean", "cwt_weights"]) == expected


def test_a_message_in_the_words_of_the_command_line():
    text = "Which site? Set site, or day_first=False, or duration='24h', or roles={'a': 'b', 'c': 'd'}."
    expected = "Which site? Set --site, or --no-day-first, or --duration '24h', or --roles \"a=b,c=d\"."
    assert as_flags(text, ["site", "day_first", "duration", "roles"]) == expected


@pytest.mark.parametrize(
    ("text", "allowed", "value"),
    [
        ("007", (str,), "007"),
        (",", (str,), ","),
        ("5.5", (str, int, float), 5.5),
        ("-1,9999", (list, int, float), [-1, 9999]),
        ("Stn No=site, x=ignore", (dict,), {"Stn No": "site", "x": "ignore"}),
        ("{'a': 'site'}", (dict,), {"a": "site"}),
    ],
)
def test_the_value_of_a_flag(text, allowed, value):
    assert from_flag(text, allowed) == value
