"""What matching says about the samples that it is given."""

import warnings

import numpy as np
import pandas as pd
import pytest

import trajlab as tl
from trajlab._util.errors import Notes
from trajlab.core.samples import as_samples, match, usual_spelling

DAYS = pd.date_range("2011-01-01", periods=100)


def remarks(values):
    notes = Notes()
    match(as_samples(values), DAYS.to_numpy(), notes)
    return notes.publish()


def test_a_few_gaps_are_noted_and_many_are_warned_of():
    with warnings.catch_warnings(action="error"):
        assert "96 of 100" in remarks(pd.Series(np.where(np.arange(100) % 25, 1, np.nan), DAYS))
    with pytest.warns(tl.InputWarning, match="50 of 100"):
        remarks(pd.Series(1.0, DAYS[:50]))


@pytest.mark.parametrize(("row", "end"), [(10, "2012-02-01"), (33, "2101-04-11")])
def test_a_sample_with_a_mistyped_year_is_named(row, end):
    starts = DAYS[::3]
    ends = (starts + pd.Timedelta(days=1)).where(np.arange(34) != row, pd.Timestamp(end))
    text = remarks(pd.Series(1.0, pd.IntervalIndex.from_arrays(starts, ends)))
    assert f"from {starts[row]:%Y-%m-%d %H:%M} to {end}" in text and "check its dates" in text


@pytest.mark.parametrize(("given", "written"), [("pm25", "PM2.5"), ("NOX", "NOx"), ("co", "CO"), ("Co", "Co")])
def test_a_species_gets_its_usual_spelling_and_cobalt_stays_cobalt(given, written):
    assert usual_spelling(given) == written
