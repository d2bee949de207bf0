"""Finds the columns that say when each sample began and ended."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes, listing
from trajlab.core.measuring.time_zones import time_zone
from trajlab.io.parsing import stamp_forms, times
from trajlab.io.parsing.cells import labels
from trajlab.io.parsing.table import Table
from trajlab.io.parsing.titles import TIME_WORD, plain, split_units, title_set, words

DATE_PARTS = (
    title_set("year yr yyyy yy yil jahr annee ano anno vuosi rok jaar ar 年 年份 년 год"),
    title_set("month mon mo mm ay monat mois mes mese kk kuukausi m miesiac mesic maand 月 月份 월 месяц"),
    title_set("day dy dd da gun tag jour dia giorno pv paiva d dzien den dag 日 일 день"),
    title_set(
        "hour hr hh saat stunde heure hora ora time hourending h klo uhrzeit zeit uur godzina hodina hourofday hhmm"
        " aika 時 时 時刻 時間 时间 小时 시 시간 час время"
    ),
    title_set("minute minutes mi mn min dakika minuto mm2 分 분"),
    title_set("second seconds sec ss saniye sekunde 秒 초"),
)
DAY_OF_YEAR = title_set("doy dayofyear julianday jday yday")
COUNTED_TITLES = title_set(
    "date datetime timestamp time tarih datum fecha data start starting week day tseries tbase mjd epoch"
)
START_WORDS = {"start", "st", "begin", "from", "sample", "utc", "gmt", "local", "lst", "lt"}
END_WORDS = {
    *("end", "ending", "ended", "ende", "stop", "to", "till", "until", "off", "bitis", "bis", "fin", "fine", "final"),
    *("finish", "hasta", "fim", "eind", "koniec", "slutt", "dateoff", "timeoff", "offdate", "enddate", "endtime"),
    *("dateend", "timeend", "stopdate", "stoptime", "datestop", "終了", "结束时间", "終了日時", "終了日"),
}
# Dates in the life of a record or of its sample, and other renderings of the same time.
NOT_SAMPLING = re.compile(
    r"updat|chang|modif|creat|result|analy|^lab|receiv|ship|report|publi|valid|extract|export|download|upload|insert"
    r"|weigh|calib|process|revis|approv|mid|cent(?:er|re)"
)
IN_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z])")
HOUR = re.compile(r"[01]?\d|2[0-4]|.*:.*")
# Also 13.5, 13.30, 1330, 133000, 13 h, 1 PM, and a spreadsheet's fraction of a day.
HOUR_IN_ANY_FORM = re.compile(
    rf"{HOUR.pattern}|0[.,]\d{{3,}}.*"
    r"|(?:[01]?\d|2[0-4])(?:[.,](?:0+|[27]5|50?|[134][05])(?:e0)?|[0-5]\d|\d{4}| ?[hHAaPp].*)"
)
ZONE_TITLES = ("timezone", "tz", "zeitzone", "aikavyohyke", "fuseauhoraire")
ROWS_TRIED = 2000


@dataclass(frozen=True)
class When:
    """The columns of one time: a "stamp" and its clock, "parts" from the year down, or year and "ordinal" day."""

    columns: list[str]
    kind: str = "stamp"

    def read(self, table: Table, notes: Notes, day_first: bool | None) -> times.Stamps:
        if self.kind == "ordinal":
            return times.from_day_of_year(table, self.columns)
        if self.kind == "parts":
            return times.from_columns(table, self.columns)
        stamps = times.read_stamps(table, self.columns[0], notes, day_first)
        stamps = times.with_clock(stamps, table, self.columns[1]) if self.columns[1:] else stamps
        return times.with_minutes(stamps, table, self.columns[2:])


def find_times(table: Table, given: dict[str, str], day_first: bool | None) -> tuple[When, When | None]:
    """The time of each row, and the end of its sample if the table has one."""
    free = [name for name in table.cells if name not in given]
    starts, ends = ([name for name in given if given[name] == role] for role in ("time", "end"))
    starts = [name for name in starts if name != changing_zones(table)]
    found = _candidates(table, starts or free)
    if starts and (not found or len(found[0].columns) < len(starts)):
        found = [_by_position(starts)]
    if not found:
        raise table.file.error(
            f"no column holds dates. The columns are: {listing(table.cells.columns)}. Give it a date column such as "
            "2024-01-31 13:00 or columns named year, month, day and hour; or in roles give its columns the role 'time'."
        )
    start = min(found, key=lambda when: (names_an_end(when.columns[0]), _is_clerical(when), not says_utc(when)))
    if ends:
        if len(ends) == 1 and times.looks_like_clock(table, ends[0]):
            return start, When([start.columns[0], *ends])
        return start, next(iter(_candidates(table, ends)), _by_position(ends))
    others = [when for when in (_candidates(table, free) if starts else found) if when != start]
    if titled := [when for when in others if names_an_end(when.columns[0]) and not names_an_end(start.columns[0])]:
        return start, min(titled, key=lambda when: says_utc(when) != says_utc(start))
    for other in others:
        for first, second in ((start, other), (other, start))[: 1 if starts else 2]:
            if _bound_samples(table, first, second, day_first):
                return first, second
    clocks = [name for name in free if name not in start.columns and times.looks_like_clock(table, name)]
    end_clocks = [name for name in clocks if names_an_end(name)]
    if start.kind == "stamp" and end_clocks:
        return start, When([start.columns[0], end_clocks[0]])
    return start, None


def changing_zones(table: Table) -> str | None:
    """Find a column that gives each row's time zone in letters, and not the same for all."""
    column = table.find(*ZONE_TITLES, "zone")
    names = labels(table.cells[column])[1] if column else []
    return column if len(names) > 1 and all(re.fullmatch(r"[A-Z]{2,4}T|UTC|MES?Z", name) for name in names) else None


def _by_position(columns: list[str]) -> When:
    return When(columns, "parts" if len(columns) > 2 else "stamp")


def names_an_end(title: str) -> bool:
    return not END_WORDS.isdisjoint(words(title))


def says_utc(when: When) -> bool:
    return bool(IN_UTC.search(" ".join(words(" ".join(when.columns)))))


def _is_clerical(when: When) -> bool:
    return bool(NOT_SAMPLING.search(plain(when.columns[0])))


def _candidates(table: Table, columns: list[str]) -> list[When]:
    dated = [name for name in columns if times.looks_like_dates(table, name)]
    # A station number such as 20140601 can pass for a date, but it never changes.
    changing = [name for name in dated if (table.cells[name] != table.cells[name].iloc[0]).any()]
    if any(not (names_an_end(name) or _is_clerical(When([name]))) for name in changing):
        dated = changing
    # "2018-03" beside whole dates only groups them.
    dated = [name for name in dated if not re.fullmatch(r"\d{4}\W\d\d?", table.sample(name)[0])] or dated
    stamps = [_with_its_clock(table, name, dated, columns) for name in dated]
    if not table.has_header:
        return stamps or [When(parts, "parts") for parts in [_untitled_parts(table, columns)] if parts]
    parts = date_parts(table, columns)
    if not all(map(_is_clerical, stamps)) and (changing or len(parts) < 3 or len(table.cells) == 1):
        return stamps
    if len(parts) >= 3:
        ends = date_parts(table, columns, of_end=True)
        is_known = len(ends) >= 3 and all(cell.isdigit() for cell in table.sample(ends[0]) or [""])
        return [When(parts, "parts"), *([When(ends, "parts")] if is_known else [])]
    if parts and (day := _titled(columns, DAY_OF_YEAR)):
        return [When([parts[0], day, *filter(None, [_titled(columns, DATE_PARTS[3])])], "ordinal")]
    counted = [name for name in columns if TIME_WORD.search(name) or not COUNTED_TITLES.keys().isdisjoint(words(name))]
    counted += filter(None, [_titled([name for name in columns if name not in counted], COUNTED_TITLES)])
    counted = [name for name in counted if times.looks_counted(table, name)]
    if len(parts) == 2 and not stamps and not _titled(counted, COUNTED_TITLES):
        return [When(parts, "parts")]
    if not counted and not stamps:  # so that the error names the column, and its first cell
        counted = list(filter(None, [_titled(columns, COUNTED_TITLES)]))
    return [_with_its_clock(table, name, counted, columns) for name in counted] + stamps


def _titled(columns: list[str], titles: dict[str, int]) -> str | None:
    ranks = {name: titles.get(plain(name), titles.get(plain(split_units(name)[0]))) for name in columns}
    return min((name for name in columns if ranks[name] is not None), key=lambda name: ranks[name] or 0, default=None)


def date_parts(table: Table, columns: list[str], *, of_end: bool = False) -> list[str]:
    """The columns of year, month, day, hour, minute and second, as far as they go."""
    bare: dict[str, str] = {}
    for name in columns:
        said = [word for word in words(split_units(name)[0]) if word not in START_WORDS]
        numbered = re.fullmatch(r"([a-z]{3,})[12]", "".join(said))
        if of_end == bool(numbered or (names_an_end(name) and "ending" not in said)):
            title = numbered[1] if numbered else "".join(word for word in said if word not in END_WORDS)
            bare.setdefault(title + "2" * (title in bare), name)  # MM for the month, and mm for the minute
    found: list[str] = []
    for titles in DATE_PARTS:
        if not (title := _titled([title for title in bare if bare[title] not in found], titles)):
            break
        if len(found) == 3 and not _may_be_hours(table, bare[title]):
            break
        if len(found) >= 4 and not _holds_sixtieths(table, bare[title]):  # Mn is also manganese, and min a minimum
            break
        found.append(bare[title])
    return found


def _may_be_hours(table: Table, column: str) -> bool:
    """Judge a short title by its cells: H is also hydrogen, HR humidity and ORA a site."""
    sample = table.sample(column)
    if len(plain(split_units(column)[0])) > 3 or not column.isascii() or not sample:
        return True
    form = HOUR if column == "H" else HOUR_IN_ANY_FORM
    if sum(bool(form.fullmatch(cell)) for cell in sample) <= 0.8 * len(sample):
        return False
    head = table.cells[column].iloc[:ROWS_TRIED].astype(str).str.replace(",", ".")
    counts = pd.to_numeric(head, errors="coerce").dropna().to_numpy()
    steps = np.diff(counts)
    # Hours with decimals run one way through the day, and measurements go up and down.
    return not (counts % 1).any() or not steps.any() or abs(np.sign(steps[steps != 0]).mean()) >= 0.5


def _holds_sixtieths(table: Table, column: str) -> bool:
    return all(re.fullmatch(r"[0-5]?\d(?:\.0*)?|60", cell) for cell in table.sample(column))


def _with_its_clock(table: Table, column: str, dated: list[str], columns: list[str]) -> When:
    cells = table.cells[column]
    if not pd.api.types.is_datetime64_any_dtype(cells) and not times.looks_like_dates(table, column):
        has_clock = not all(re.fullmatch(r"\d{5}", cell) for cell in table.sample(column))
    else:
        forms = stamp_forms.forms_for(column)
        sample = pd.Series([*table.sample(column), *map(str, cells.iloc[:30])], dtype=str)
        has_clock = bool((stamp_forms.clock_seconds(stamp_forms.parts_of(sample, forms)[1]) > 0).any())
    if has_clock:
        return When([column])
    place = columns.index(column)
    near = [
        name for name in columns[place + 1 : place + 2] + columns[:place] + columns[place + 2 :] if name not in dated
    ]

    def is_alike(name: str) -> bool:
        return (names_an_end(name), says_utc(When([name]))) == (names_an_end(column), says_utc(When([column])))

    clocks = [name for name in near if times.looks_like_clock(table, name) and not re.search("dur|dauer", plain(name))]
    beside = [name for name in clocks if name in columns[place + 1 : place + 2]]
    titled = [name for name in clocks if is_alike(name) and not re.search("max|min|length|run", plain(name))]
    alone = all(name == column or _is_clerical(When([name])) for name in dated)
    hour = _titled(near, DATE_PARTS[3]) if alone else None
    if hour and not _may_be_hours(table, hour):
        hour = None
    found = (
        [name for name in beside if name in titled]
        or [name for name in titled if names_an_end(name)]
        or beside
        or list(filter(None, [hour]))
    )
    found = (found or [name for name in titled if TIME_WORD.search(name)] or _hours_by_cells(table, column, near))[:1]
    minute = _titled(near, DATE_PARTS[4]) if found and found[0] not in clocks else None
    return When([column, *found, *([minute] if minute and _holds_sixtieths(table, minute) else [])])


def _hours_by_cells(table: Table, dates: str, others: list[str]) -> list[str]:
    """A column under an unknown title that counts through the hours of each day."""
    head = table.cells.iloc[:ROWS_TRIED]
    if head[dates].duplicated().mean() > 0.5:
        for name in others:
            if all(re.fullmatch(r"[012]?\d", cell) for cell in table.sample(name) or [""]):
                hours = set(pd.to_numeric(head[name].astype(str), errors="coerce"))
                is_whole_day = hours in (set(range(24)), set(range(1, 25)))
                if is_whole_day and head.groupby([dates, name], observed=True).size().nunique() <= 3:
                    return [name]
    return []


def _bound_samples(table: Table, start: When, end: When, day_first: bool | None) -> bool:
    """Whether a second time comes after the first, and as a rule before the next sample starts."""
    twins = says_utc(start) != says_utc(end) or ("local" in plain(start.columns[0])) != (
        "local" in plain(end.columns[0])
    )
    if twins or _is_clerical(start) or _is_clerical(end):
        return False
    head = replace(table, cells=table.cells.iloc[:ROWS_TRIED])
    head = head.rows((head.cells[[start.columns[0], end.columns[0]]] != "").all(axis=1))
    if day_first is None:
        day_first = times.shown_day_first(table, [start.columns[0], end.columns[0]])
    try:
        stamps = [when.read(head, Notes(), day_first) for when in (start, end)]
    except InputError:
        return False
    # Letters such as BST need the site's zone, and the order of two times does not depend on it.
    first, last = (times.to_utc(replace(edge, letters=None), time_zone(0)) for edge in stamps)
    if not len(first) or (last > first).mean() < 0.8:
        return False
    begins = np.unique(first)
    passed = np.searchsorted(begins, last - (last - first) // 10) - np.searchsorted(begins, first, side="right")
    # Other sites' samples start in between; a date that only tags the rows is the same for many.
    rows_at_once = len(first) / len(begins)
    has_sites = rows_at_once > 1.2 or (np.diff(first) < np.timedelta64(0)).any()
    return bool((passed <= 0).mean() >= 0.8 or (has_sites and len(np.unique(last)) >= 0.8 * len(begins)))


def _untitled_parts(table: Table, columns: list[str]) -> list[str]:
    """Leading columns of whole numbers in the ranges of year, month, day, hour, minute and second."""
    found: list[str] = []
    ranges = ((0, 2200), (1, 12), (1, 31), (0, 24), (0, 59), (0, 60))
    for column, (low, high) in zip(columns, ranges, strict=False):
        codes, texts = labels(table.cells[column])
        values = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(dtype=float)[codes]
        if np.mean((values >= low) & (values <= high) & (values % 1 == 0)) < 0.9:
            break
        # The last column is the measurement, unless that was left empty and only the minutes or seconds remain.
        if column == table.cells.columns[-1] and (len(found) < 4 or values.any()):
            break
        # Minutes and seconds take few values; a column that takes many is a measurement.
        if (
            len(found) >= 4
            and len(np.unique(values)) > 1
            and (np.diff(values) % 60 != np.diff(values)[0] % 60).mean() > 0.3
        ):
            break
        found.append(column)
    return found if len(found) >= 3 else []
