"""A text file of any size, as blocks of whole lines."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from qnetsim.errors import InputError
from qnetsim.scenario.text import _MARKS

# Large enough that Python's share of the work vanishes, and small enough that copies of a block cost no memory.
_BLOCK_BYTES = 4 << 20
# No row of a log is this long.
_LONGEST_LINE = 100_000

_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_PACKED = {
    b"PK\x03\x04": "is a spreadsheet or a zip archive; save the log as CSV",
    b"\xd0\xcf\x11\xe0": "is a spreadsheet; save the log as CSV",
    b"\x1f\x8b": "is compressed; unpack it first",
    b"\x89HDF": "is an HDF5 file; give its times from Python as an array, or save them as CSV",
}


def blocks(path: Path) -> Iterator[str]:
    """The file's text with plain newlines. Every block but the last ends in one."""
    with path.open("rb") as file:
        data = file.read(_BLOCK_BYTES)
        decoder, rest = codecs.getincrementaldecoder(_encoding(data))("replace"), ""
        while data:
            following = file.read(_BLOCK_BYTES)
            text = rest + decoder.decode(data, final=not following)
            end = _last_break(text) if following else len(text)
            text, rest, data = text[:end], text[end:], following
            if len(rest) > _LONGEST_LINE:
                raise InputError(f"has a line of over {_LONGEST_LINE:,} characters; write one event on each line")
            text = text if following else text.rstrip("\x1a")
            if "\0" in text:  # a logger that is cut off can leave zeros in its file
                if _CONTROL.search(text):
                    raise InputError("is not a text, Parquet or NumPy file")
                text = text.replace("\0", "")
            if "\r" in text:
                text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            yield text.replace("\ufeff", "")


def line_of(path: Path, cell: str, skipped: int) -> int | None:
    """The number of the first line after the first ``skipped`` that holds ``cell``."""
    pattern, before = re.compile(rf"(?<![\w.]){re.escape(cell)}(?![\w.])"), 0
    for block in blocks(path):
        for found in pattern.finditer(block):
            if (line := before + block.count("\n", 0, found.start()) + 1) > skipped:
                return line
        before += block.count("\n")
    return None


def _encoding(head: bytes) -> str:
    """Times are ASCII, so a wrong guess at a code page can only garble a name."""
    for mark, cause in _PACKED.items():
        if head.startswith(mark):
            raise InputError(cause)
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked
    if b"\0" in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # A micro sign is this byte in Windows-1252 and on a Mac, and that one under DOS.
        return "cp850" if re.search(rb"[\[(/_ ]\xe6s\b", head[:4096]) else "cp1252"
    return "utf-8"


def _last_break(text: str) -> int:
    """Where the last whole row ends: after a newline that is, if possible, outside quotes."""
    last = end = text.rfind("\n") + 1 or text.rfind("\r") + 1
    open_quote = text.count('"', 0, end) % 2 if '"' in text else 0
    while open_quote and 0 < end > last - _LONGEST_LINE // 2:
        start = text.rfind("\n", 0, end - 1) + 1
        open_quote, end = (open_quote + text.count('"', start, end)) % 2, start
    return last if open_quote or not end else end
