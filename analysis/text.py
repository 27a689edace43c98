"""Bytes to text, for files saved by any common editor or spreadsheet."""

import codecs
import re

from dcpdlab.analysis.errors import InputError

WESTERN = "cp1252"
OTHER_CODE_PAGES = ("cp949", "cp932", "gb18030", "cp950", "cp1251", "cp1253")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE_BYTES = 200_000
_BEYOND_ASCII = re.compile(rb"[\x80-\xff]+")
_WESTERN_BYTES = re.compile(rb"(?:[\0-\x7f]|.(?![\x80-\xff])|(?<=[a-zA-Z])[\xc0-\xff]{2})*+")
_KANA_BYTES = re.compile(rb"(?:[\x82\x83][\x40-\xf1]){2}")
_EVERYDAY_BYTES = {
    "cp949": re.compile(rb"(?:[\0-\x7f]|[\xa1-\xa3\xa5\xa7\xb0-\xc8][\xa1-\xfe])*+"),
    "gb18030": re.compile(rb"(?:[\0-\x7f]|[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe])*+"),
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def detect_encoding(data: bytes) -> str:
    """The marked encoding, else UTF-8 where it fits, else the likeliest Windows code page."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:2000].rstrip(b"\0")
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    if data.isascii():
        return "utf-8"
    try:
        data.decode()
    except UnicodeDecodeError as error:
        start = data.rfind(b"\n", 0, max(0, error.start - _SAMPLE_BYTES // 2)) + 1
        lines = data[start : error.start + _SAMPLE_BYTES].splitlines()
        return _code_page(b"\n".join(dict.fromkeys(x for x in lines if not x.isascii())))
    return "utf-8"


def _code_page(sample: bytes) -> str:
    as_utf8 = sample.decode(errors="surrogateescape")
    stray = len(_STRAY_BYTE.findall(as_utf8))
    if sum(letter > "\x7f" for letter in as_utf8) >= 2 * stray:
        return "utf-8"  # edited once in another program
    if _KANA_BYTES.search(sample):
        return "cp932"
    # Western accents stand alone among ASCII letters; other scripts come in runs.
    runs = [len(run) for run in _BEYOND_ASCII.findall(sample)]
    if sum(runs) < 1.5 * len(runs) or _WESTERN_BYTES.fullmatch(sample):
        return WESTERN
    # A heading or two is too little for statistics, but everyday letters fill a small corner
    # of each code page.
    high = b"".join(_BEYOND_ASCII.findall(sample))
    if sum(byte >= 0xE0 for byte in high) > 0.6 * len(high):
        return "cp1251"
    for encoding, everyday in _EVERYDAY_BYTES.items():
        if everyday.fullmatch(sample):
            return encoding
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*OTHER_CODE_PAGES, WESTERN]).best()
    return best.encoding if best else WESTERN


def decode(data: bytes, encoding: str | None = None) -> str:
    """Decode a file's content, with every line end as LF."""
    text = _decode_as(data, encoding) if encoding else _decode_detected(data)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}: try utf-8, cp1252 or cp949") from None
    except UnicodeError as error:
        raise InputError(f"not {encoding} text ({error}): give another --encoding") from error


def _decode_detected(data: bytes) -> str:
    encoding = detect_encoding(data)
    if encoding != "utf-8":
        return data.decode(encoding, errors="replace")
    try:
        return data.decode()
    except UnicodeDecodeError:
        return _STRAY_BYTE.sub(
            lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode(WESTERN, errors="replace"),
            data.decode(errors="surrogateescape"),
        )
