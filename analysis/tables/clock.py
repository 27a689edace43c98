"""Time stamps as seconds since the first."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dcpdlab.analysis.arrays import Floats

_DAY_S = 86400


def elapsed_seconds(stamps: Sequence[str]) -> Floats:
    """NaN for a cell that is no date or time of day."""
    text = pd.Series(stamps, dtype=object).str.strip().str.replace(r"(?<=\d),", ".", regex=True)
    first = next((stamp for stamp in text if stamp), "")
    if re.fullmatch(r"\d+:\d\d(:\d\d)?(\.\d+)?", first):
        return _since_first(_past_midnight(text))
    if re.match(r"\d{4}-", first):
        return _dated(text, format="ISO8601")
    text = text.str.replace(r"(:\d\d:\d\d)(?![.\d])", r"\1.0", regex=True)  # one format for all
    # 01/02/2024 may be either way round. The wrong way fails on the 13th, or leaps by a month.
    readings = [_dated(text, dayfirst=dayfirst) for dayfirst in (False, True)]
    return min(readings, key=lambda s: (np.isnan(s).sum(), np.nansum(np.abs(np.diff(s)))))


def _past_midnight(text: "pd.Series[str]") -> Floats:
    parts = text.str.extract(r"^(\d+):(\d\d)(?::(\d\d))?(\.\d+)?$").astype(float)
    # A fraction straight after two fields marks minutes and seconds, as Excel shows them.
    is_short = parts[2].isna() & parts[3].notna()
    whole = (3600 * parts[0] + 60 * parts[1] + parts[2].fillna(0)) / np.where(is_short, 60, 1)
    seconds: Floats = (whole + parts[3].fillna(0)).to_numpy(float, copy=True)
    known = np.isfinite(seconds)
    turn = 3600 if is_short.any() else _DAY_S
    steps = np.diff(seconds[known], prepend=seconds[known][:1])
    seconds[known] += turn * np.cumsum(steps < -turn / 2)
    return seconds


def _dated(text: "pd.Series[str]", **how: object) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # pandas comments on the format it infers
        moments = pd.to_datetime(text, errors="coerce", utc=True, **how)
    return _since_first((moments - moments.min()).dt.total_seconds().to_numpy(float))


def _since_first(seconds: Floats) -> Floats:
    known = seconds[np.isfinite(seconds)]
    return seconds - known[0] if len(known) else seconds
