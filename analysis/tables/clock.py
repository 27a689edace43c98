"""Dates and times of day, as seconds."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dcpdlab.analysis.arrays import Floats

DAY_S = 86400

_MONTHS = {
    "Jan": "jan|jän|ene|gen", "Feb": "feb|f[eé]v", "Mar": "mar|mär|mrz", "Apr": "apr|abr|avr",
    "May": "may|mai|mag", "Jun": "jun|juin|giu", "Jul": "jul|juil|lug", "Aug": "aug|ago|ao[uû]",
    "Sep": "sep|set", "Oct": "oct|okt|ott|out", "Nov": "nov", "Dec": "d[eé]c|dez|dic",
}  # fmt: skip
_MONTH = re.compile("|".join(rf"(?P<{k}>(?:{v})[^\W\d]{{0,7}}\.?)" for k, v in _MONTHS.items()))
_NAMED = rf"(?:{'|'.join(_MONTHS.values())})[^\W\d]{{0,7}}\.?"
_DAY, _GAP = r"\d\d?(?:st|nd|rd|th)?", r"(?:[-/., ]{1,3}(?:de )?)?"
_DATE = re.compile(
    r"(?:[^\W\d]{2,10}[.,]{0,2} )??"  # a day of the week
    r"(?P<date>\d{1,4}[-/.] ?\d\d?[-/.] ?\d{1,4}|\d{4}[年년] ?\d\d?[月월] ?\d\d?|(?:19|20)\d{6}"
    rf"|{_DAY}{_GAP}{_NAMED}(?:{_GAP}\d{{2,4}})?|{_NAMED}{_GAP}{_DAY}(?:{_GAP}\d{{2,4}})?"
    rf"|\d{{4}}{_GAP}{_NAMED}{_GAP}{_DAY})[.日일]?"
)
_TIME = re.compile(
    r"(?P<early>오전|오후|上午|下午|午前|午後)? ?(?<!\d)(?P<fields>\d{1,6}(?::\d\d){1,3})(?!\d)"
    r"(?:[.,](?P<fraction>\d+)|:(?P<milli>\d{1,3}))? ?(?P<late>[ap]\.? ?m\b\.?)?"
    r" ?(?:z\b|(?:utc|gmt)? ?(?P<zone>[-+]\d\d:?\d\d)|(?:[a-z]{2,3}t|utc|mes?z)\b)?"
)
# Other ways to write a stamp, each with its form in colons.
_RESPELLINGS = (
    (re.compile(r"((?:19|20)\d{6})[-_t ]?(\d\d)(\d\d)(\d\d(?:\.\d+)?)"), r"\1 \2:\3:\4"),
    (re.compile(r"(\d+[-/.]\w+[-/.]\d+)[_t ](\d\d?)[-.](\d\d)[-.](\d\d)"), r"\1 \2:\3:\4"),
    (re.compile(r"(\d\d?/?[a-z]{3}/?\d+):(\d\d:\d\d:.*)"), r"\1 \2"),  # 14MAR2025:09:30:00
)
_DAYS_ELAPSED = re.compile(r"(\d{1,4})(?:\.| ?d(?:ays?)?,? )(?=\d\d?:\d\d:\d\d)")
_AFTERNOON = ("p", "오후", "下午", "午後")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?")
_LONGEST_STAMP = 60
_HOUR_S = 3600
_DIAL_S = 12 * _HOUR_S
_NIGHT_HOURS = (23, 0, 1, 2, 3)  # which summer time repeats or skips, by country
_ROUNDING_S = 5  # of a day number with four decimals
_NEAR = 5  # rows on each side of a change of the clock, which must be in order


def is_stamp(cell: str) -> bool:
    """Whether the cell is a date, a time of day or both."""
    if len(cell) > _LONGEST_STAMP:
        return False
    date, seconds, _ = _split(cell)
    return _DATE.fullmatch(date) is not None if date else seconds == seconds


def has_date(cell: str) -> bool:
    return bool(_split(cell)[0])


def has_time(cell: str) -> bool:
    return not np.isnan(_split(cell)[1])


def clock_seconds(stamps: Sequence[str], in_minutes: bool = False) -> Floats:
    """Since a midnight; NaN for a cell that is no stamp. `in_minutes` reads 09:30 as 570 s."""
    first = next(filter(is_stamp, stamps), "")
    if _ISO.fullmatch(first):
        seconds = _moments(stamps, format="ISO8601")
        if not any(is_stamp(stamps[row]) for row in np.flatnonzero(np.isnan(seconds))[:100]):
            return _with_afternoons(seconds)
    parts = [_split(stamp[:_LONGEST_STAMP], in_minutes) for stamp in stamps]
    dates, times = np.array([p[0] for p in parts], object), np.array([p[1] for p in parts])
    if not has_date(first):
        times = np.where(dates == "", times, np.nan)
        return past_midnight(times, _DIAL_S if _is_dial(times) else _split(first, in_minutes)[2])
    codes, distinct = pd.factorize(dates)
    # A spreadsheet shows midnight as the date alone.
    times, plain = np.nan_to_num(times), [_plain_date(date) for date in distinct]
    # 01/02/24 may be any way round. The wrong way fails on the 13th, or leaps by a month.
    orders = ({"dayfirst": False}, {"dayfirst": True}, {"yearfirst": True})
    readings: list[Floats] = [_moments(plain, format="mixed", **o)[codes] + times for o in orders]
    return _with_afternoons(min(readings, key=lambda s: (np.isnan(s).sum(), _travel(s))))


def _is_dial(times: Floats) -> bool:
    """Whether times of day show twelve hours, with no AM or PM."""
    return (np.fmin.reduce(times) // _HOUR_S, np.fmax.reduce(times) // _HOUR_S) == (1, 12)


def _with_afternoons(seconds: Floats) -> Floats:
    """Dated stamps of twelve hours are counted on, if that brings every row to its own date."""
    days = np.floor(seconds / DAY_S)
    if _is_dial(seconds - DAY_S * days):
        counted = past_midnight(seconds % _DIAL_S, _DIAL_S) + DAY_S * days[np.isfinite(days)][0]
        for reading in (counted, counted + _DIAL_S):
            if np.array_equal(reading // DAY_S, days, equal_nan=True):
                return np.asarray(reading) if _shows_turns(seconds, reading) else seconds
    return seconds


def _shows_turns(seconds: Floats, counted: Floats) -> bool:
    """Whether counting on puts the rows in order or closes a gap. A pause may just be long."""
    steps, counted_steps = np.diff(np.array([seconds, counted])[:, np.isfinite(seconds)])
    changed = np.abs(steps - counted_steps) > _HOUR_S
    mended = (steps * counted_steps < 0) | (np.abs(counted_steps) <= _HOUR_S)
    return bool(mended[changed].any())


def _split(stamp: str, in_minutes: bool = False) -> tuple[str, float, float]:
    """The date as text, the time of day in seconds, and the seconds after which it starts again."""
    text = stamp.strip().lower().replace("\u202f", " ").replace("\xa0", " ")
    for pattern, plain in _RESPELLINGS:
        if found := pattern.fullmatch(text):
            text = found.expand(plain)
    if days := _DAYS_ELAPSED.match(text):
        text = text[days.end() :]
    if not (time := _TIME.search(text)):
        return text, np.nan, DAY_S
    fields = [int(field) for field in time["fields"].split(":")]
    seconds, turn = float(f"0.{time['fraction'] or 0}") + int(time["milli"] or 0) / 1000, DAY_S
    seconds += DAY_S * int(days[1]) if days else 0
    date = f"{text[: time.start()].rstrip('t_-, ')} {text[time.end() :]}".strip()
    if len(fields) == 2 and (time["fraction"] or in_minutes) and not date:
        fields, turn = [0, *fields], 3600  # minutes and seconds, as Excel shows them
    elif len(fields) == 4 and (time["fraction"] or time["milli"]):
        seconds += DAY_S * fields.pop(0)
    elif len(fields) == 4:
        seconds += fields.pop() / 100
    if half := time["early"] or time["late"]:
        fields[0] = fields[0] % 12 + 12 * half.startswith(_AFTERNOON)
    if zone := time["zone"]:
        seconds -= 3600 * int(zone[:3]) + 60 * int(zone[0] + zone[-2:])
    return date, seconds + sum(f * size for f, size in zip(fields, (3600, 60, 1))), turn  # noqa: B905


def _plain_date(text: str) -> str:
    """In a form that pandas reads; empty if it is no date."""
    if not (match := _DATE.fullmatch(text)):
        return ""
    date = re.sub(r"(?<=\d)(?:st|nd|rd|th)| de\b", "", match["date"])
    date = _MONTH.sub(lambda month: f" {month.lastgroup} ", date)
    parts = re.findall(r"[A-Za-z0-9]+", date)
    return "-".join([*parts, "2000"] if len(parts) == 2 else parts)


def past_midnight(seconds: Floats, turn: float) -> Floats:
    known = np.isfinite(seconds)
    steps = np.diff(seconds[known], prepend=seconds[known][:1])
    way = -1 if np.sign(steps).sum() < -1 else 1  # newest first
    seconds[known] += way * turn * np.cumsum(way * steps < -turn / 2)
    return seconds


def past_summer_time(seconds: Floats) -> list[tuple[int, str]]:
    """Count on, in place, where summer time ends. Gives a data row and a remark for each change.

    Its start is only told of, since a missing hour of the log looks the same.
    """
    skips = "skips an hour: if summer time began there, later times are an hour too long"
    repeats = "goes back an hour, as at the end of summer time, and was counted on"
    remarks = []
    for is_newest_first, view in enumerate((seconds, seconds[::-1])):
        for at, shift_s in _changes_of_clock(view):
            view[at:] += max(-shift_s, 0)
            row = len(view) - at if is_newest_first else at
            remarks.append((row + 1, skips if shift_s > 0 else repeats))
    return remarks


def _changes_of_clock(seconds: Floats) -> list[tuple[int, int]]:
    """Each index at which a night's step is an hour off the logger's pace, and that hour's sign."""
    rows = np.flatnonzero(np.isfinite(seconds))
    known = seconds[rows]
    steps = np.diff(known)
    leaps = np.flatnonzero((steps < -_HOUR_S / 4) | (steps > _HOUR_S))
    leaps = leaps[np.isin((known[leaps] + steps[leaps] / 2) // _HOUR_S % 24, _NIGHT_HOURS)]
    travel, changes = np.cumsum(np.abs(steps)), []
    for at in leaps:
        near = np.r_[steps[:at][-_NEAR:], steps[at + 1 :][:_NEAR]]
        shift_s = _HOUR_S if steps[at] > 0 else -_HOUR_S
        before, after = known[at] - _ROUNDING_S, known[at + 1] - shift_s + _ROUNDING_S
        is_on_the_hour = before // _HOUR_S < after // _HOUR_S
        if not (is_on_the_hour and len(near) and near.min() >= 0):
            continue
        # Stamps may be coarser than the rows, or come in bursts, so an hour each way sets the pace.
        first, last = np.searchsorted(travel, travel[at] + [-abs(steps[at]) - _HOUR_S, _HOUR_S])
        pace_s = np.r_[near, steps[first:at], steps[at + 1 : last]].max()
        is_usual = 0 < steps[at] <= 2 * pace_s
        if not is_usual and 0 < steps[at] - shift_s < 2 * pace_s:
            changes.append((int(rows[at + 1]), shift_s))
    return changes


def _moments(texts: Sequence[str], **how: object) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # pandas comments on the order of the day
        moments = pd.to_datetime(pd.Series(texts, dtype=object), errors="coerce", utc=True, **how)
    return np.array((moments - moments.dt.normalize().min()).dt.total_seconds(), float)


def _travel(seconds: Floats) -> float:
    return float(np.abs(np.diff(seconds[np.isfinite(seconds)])).sum())


def since_first(seconds: Floats) -> Floats:
    known = seconds[np.isfinite(seconds)]
    return seconds - known[0] if len(known) else seconds
