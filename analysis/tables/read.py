"""The one reader of tables. A file's format is told from its content, not from its name."""

from pathlib import Path

from dcpdlab.analysis.errors import InputError
from dcpdlab.analysis.tables import limits
from dcpdlab.analysis.tables.delimited import Contents, read_delimited
from dcpdlab.analysis.tables.labview import LVM_MARK, TDMS_MARK, read_lvm, read_tdms
from dcpdlab.analysis.tables.run_file import HDF5_MARK, read_run_table
from dcpdlab.analysis.tables.table import Table
from dcpdlab.analysis.tables.workbook import WORKBOOK_MARKS, read_workbook
from dcpdlab.analysis.text import OTHER_CODE_PAGES, decode, detect_encoding

SOURCE_HEADING, SIMULATED = "data_source", "simulated"  # how an export stays marked
_HEAD_BYTES = 4096
_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}


def read_table(
    path: Path | str,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a text table, workbook, LabVIEW file or run file.

    `sheet` names a workbook's sheet or a TDMS group. `decimal` ("." or ",") and `encoding` are
    detected unless given.
    """
    path = Path(path)
    if decimal is not None and (decimal := _DECIMAL_MARKS.get(decimal.lower())) is None:
        raise InputError("--decimal must be . or , (or the word point or comma)")
    try:
        head = _head(path)
        if head.startswith(HDF5_MARK):
            return read_run_table(path)
        if head.startswith(TDMS_MARK):
            contents = read_tdms(path, sheet)
        elif head.startswith(WORKBOOK_MARKS):
            contents = read_workbook(path, sheet, decimal)
        else:
            contents = _read_text(path, head, decimal, encoding)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except MemoryError:
        raise InputError(f"{path}: too large for this computer's memory") from None
    simulated = any(
        c.heading == SOURCE_HEADING and c.cells is not None and c.cells[0] == SIMULATED
        for c in contents.columns
    )
    warnings = tuple(dict.fromkeys(contents.warnings))
    return Table(path, tuple(contents.columns), contents.format, warnings, simulated)


def is_run_file(path: Path | str) -> bool:
    try:
        return _head(Path(path)).startswith(HDF5_MARK)
    except (InputError, OSError):
        return False


def _head(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("a folder, not a file")
    if not path.is_file():
        raise InputError("not an ordinary file" if path.exists() else "no such file")
    with path.open("rb") as stream:
        return stream.read(_HEAD_BYTES)


def _read_text(path: Path, head: bytes, decimal: str | None, encoding: str | None) -> Contents:
    limits.check_bytes(path.stat().st_size, limits.MAX_TEXT_BYTES, "the file")
    start = head.decode("latin-1") if encoding else decode(head)
    controls = sum(letter < " " and letter not in "\t\n\r\0" for letter in start)
    if controls > 2 + len(start) / 20 or head.startswith((b"%PDF", b"\x89PNG", b"\x1f\x8b")):
        raise InputError("not a text table, workbook, LabVIEW file or run file")
    data = path.read_bytes()
    found = encoding or detect_encoding(data)
    if found == "utf-8" and data.isascii():
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    else:
        data = decode(data, encoding).encode(errors="replace")
    # NULs pad fixed-width cells and files cut off by a power failure; 0x1A ends a DOS file.
    data = b"".join([b"\n", data.replace(b"\0", b"").removesuffix(b"\x1a"), b"\n"])
    if data.isspace():
        raise InputError("the file is empty")
    if data.startswith(LVM_MARK):
        return read_lvm(data, decimal)
    contents = read_delimited(data, decimal)
    if not encoding and found in OTHER_CODE_PAGES:
        contents.warnings.append(
            f"the encoding was guessed to be {found}: give --encoding if any text looks wrong"
        )
    return Contents(contents.columns, f"{found} text, {contents.format}", contents.warnings)
