"""LabVIEW measurement files: .lvm text and binary .tdms."""

import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dcpdlab.analysis.arrays import Floats
from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.tables.cells import parse_number
from dcpdlab.analysis.tables.columns import ColumnMaker, Heading, distinct_headings
from dcpdlab.analysis.tables.delimited import Contents, read_delimited
from dcpdlab.analysis.tables.limits import check_shape
from dcpdlab.analysis.tables.sheets import choose_sheet
from dcpdlab.analysis.tables.table import Column

LVM_MARK = b"\nLabVIEW Measurement"
TDMS_MARK = b"TDSm"

_LVM_HEADER = re.compile(
    rb"\n(?:LabVIEW Measurement|Channels[\t,]|Notes[\t,]|Test_\w+[\t,]|UUT_\w+[\t,])"
    rb".*?\*\*\*End_of_Header\*\*\*[^\n]*|\n\*\*\*Start_Special.*?\*\*\*End_Special[^\n]*",
    re.DOTALL,
)
_LVM_ROW = re.compile(rb"\n[\t,]+[-+\dNI]")


@dataclass(frozen=True)
class _Segment:
    """A header's values by key, and the text below it."""

    settings: dict[str, list[str]]
    text: bytes


def _settings(header: bytes, separator: str) -> dict[str, list[str]]:
    rows = (line.split(separator) for line in header.decode().split("\n"))
    return {key: values for key, *values in rows}


def read_lvm(data: bytes, decimal: str | None) -> Contents:
    separator = "," if re.search(rb"\nSeparator.Comma", data[:2000]) else "\t"
    headers = list(_LVM_HEADER.finditer(data))
    segments = [
        _Segment(_settings(header[0], separator), data[header.end() : end])
        for header, end in zip(headers, [*(h.start() for h in headers[1:]), None], strict=False)
    ]
    settings = {k: v for segment in reversed(segments) for k, v in segment.settings.items()}
    # Blank lines stand in for the headers, so that line numbers in messages stay true.
    body = _LVM_HEADER.sub(lambda header: b"\n" * header[0].count(b"\n"), data)
    declared = "".join(settings.get("Decimal_Separator", [])).strip()
    decimal = decimal or (declared if declared in (".", ",") else None)
    contents = read_delimited(body, decimal, separator)
    # A header line has a cell under each column, and its key under the first.
    units = ["", *settings.get("Y_Unit_Label", [])]
    has_many_x = settings.get("X_Columns", [""])[0] == "Multi"
    columns = []
    for position, column in enumerate(contents.columns):
        if column.name.startswith("X_Value"):
            if not column.has_numbers:
                implied = _implied_x(segments, decimal or ".")
                if len(implied) == len(column.values):
                    column = replace(column, values=implied, cells=None)
            is_time = settings.get("X_Dimension", [])[:1] in ([], ["Time"])
            unit = "".join(settings.get("X_Unit_Label", [])[:1]) or "s" * is_time
            columns.append(_with_unit(column, unit))
            continue
        unit = "".join(units[position : position + 1])
        if has_many_x and not unit:
            unit = "".join(units[position - 1 : position])
        if column.name != "Comment" or any(column.text):
            columns.append(_with_unit(column, unit))
    return Contents(columns, "LabVIEW .lvm", contents.warnings)


def _with_unit(column: Column, unit: str) -> Column:
    heading, name, unit = Heading(column.heading, unit).parts()
    return replace(column, heading=heading, name=name, unit=unit)


def _implied_x(segments: list[_Segment], decimal: str) -> Floats:
    """X0 + i Delta_X in each segment. One whose X0 does not move on follows the one before."""
    pieces = [np.empty(0)]
    end = -np.inf
    for segment in segments:
        start, step = (
            parse_number("".join(segment.settings.get(key, [])[:1]), decimal)
            for key in ("X0", "Delta_X")
        )
        rows = sum(1 for _ in _LVM_ROW.finditer(segment.text))
        if step and rows:
            start = max(start or 0, end)
            pieces.append(start + step * np.arange(rows))
            end = start + step * rows
    return np.concatenate(pieces)


class _Complaints(logging.Handler):
    """Gathers what npTDMS would print, such as that the file is cut short."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


def read_tdms(path: Path, group_name: str | None) -> Contents:
    from nptdms import TdmsFile

    complaints = _Complaints()
    logging.getLogger("nptdms").addHandler(complaints)
    try:
        with path.open("rb") as stream, TdmsFile.open(stream) as file:
            groups = {g.name: [c for c in g.channels() if len(c)] for g in file.groups()}
            sizes = {name: max(map(len, group), default=0) for name, group in groups.items()}
            name = choose_sheet(sizes, group_name, "group")
            check_shape(sizes[name], len(groups[name]))
            contents = _tdms_group(name, groups[name], sizes[name])
    except InputError:
        raise
    except Exception as error:  # npTDMS raises plain Exception, among others
        raise InputError(f"not a readable TDMS file ({error})") from error
    finally:
        logging.getLogger("nptdms").removeHandler(complaints)
    contents.warnings.extend(dict.fromkeys(complaints.messages))
    return contents


def _tdms_group(name: str, channels: list[Any], rows: int) -> Contents:
    maker = ColumnMaker()
    headings = [Heading(c.name, str(c.properties.get("unit_string", ""))) for c in channels]
    arrays = [_padded(channel[:], rows) for channel in channels]
    steps = {channel.properties.get("wf_increment") for channel in channels} - {None}
    if len(steps) > 1:
        maker.warnings.append("the channels have different sample rates, so rows do not line up")
    elif steps and not any(re.search("(?i)time|zeit", channel.name) for channel in channels):
        start = channels[0].properties.get("wf_start_offset", 0.0)
        headings.insert(0, Heading("Time", "s"))
        arrays.insert(0, start + steps.pop() * np.arange(rows))
    if len({len(channel) for channel in channels}) > 1:
        maker.warnings.append("the channels differ in length; the shorter ones end in empty cells")
    columns = list(map(maker.make, distinct_headings(headings), arrays))
    return Contents(columns, f'LabVIEW .tdms, group "{name}"', maker.warnings)


def _padded(values: Any, rows: int) -> Any:
    is_numeric = values.dtype.kind in "fiub"
    padded = np.full(rows, np.nan, float if is_numeric else object)
    padded[: len(values)] = values if is_numeric else values.astype(str)
    return padded
