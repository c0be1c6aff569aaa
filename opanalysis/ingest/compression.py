"""Compressed files, found by their first bytes."""

import gzip
import io
import zlib

from opanalysis.core.errors import InputError

MOST_UNPACKED_BYTES = 2 * 10**9
_STEP = 1 << 24


def unpacked(data: bytes, name: str, limit: int = MOST_UNPACKED_BYTES) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
    contents = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while contents.tell() <= limit and (part := file.read(_STEP)):
                contents.write(part)
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(
            f"this gzip file is damaged or cut short ({error}).",
            "Copy it again, or unpack what is left of it with zcat.",
            source=name,
        ) from None
    if contents.tell() > limit:
        raise InputError(
            f"it unpacks to more than {limit / 1e9:g} GB, which is the limit.",
            "Unpack it first, or give a part of it.",
            source=name,
        )
    return contents.getvalue()
