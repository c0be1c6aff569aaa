"""Any text file's bytes as UTF-8."""

import codecs

from opanalysis.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\x0c\x1a\x1b"))


def as_utf8(data: bytes, name: str) -> bytes:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    head = data[:4096]
    if len(head) - len(head.translate(None, _CONTROLS)) > 0.02 * len(head):
        raise InputError("this is a binary file, not a table.", "Save it as CSV or Parquet.", source=name)
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            # Times are ASCII in every code page, so a wrong one can only misspell a label.
            return data.decode("cp1252", "replace").encode()
    return data
