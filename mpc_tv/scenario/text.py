"""Text from bytes, however an editor or a spreadsheet saved them."""

import codecs
import logging

from mpc_tv.errors import Error

__all__ = ["decode"]

logger = logging.getLogger(__name__)

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Python leaves five bytes of this code page undefined; Windows reads them as Latin-1.
_WINDOWS_1252 = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}


def decode(data: bytes, name: object, encoding: str | None = None) -> str:
    """The text of a file, with plain line feeds. A byte-order mark counts for more than `encoding`."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    codec = marked or encoding or _unmarked_utf16(data)
    text = _decode_as(data, name, codec) if codec else _decode_unknown(data, name)
    # Files that were joined keep a mark each; loggers and DOS pad the end.
    text = text.replace("\ufeff", "").rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise Error(f"{name}, line {line}: holds zero bytes, so it is damaged or not a text file")
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, every other byte of digits and Latin letters is zero."""
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) <= min(len(data), 400) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_as(data: bytes, name: object, codec: str) -> str:
    try:
        return data.decode(codec)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise Error(f"{name}, line {line}: is not valid {codec} text; save the file as UTF-8") from None
    except (LookupError, ValueError):
        raise Error(f"{name}: unknown encoding {codec!r}; examples are utf-8, cp1250 and shift_jis") from None


def _decode_unknown(data: bytes, name: object) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits and punctuation: a wrong one can garble a name, but no value.
        logger.info("%s is not UTF-8; reading it as Windows-1252", name)
        return data.decode("latin-1").translate(_WINDOWS_1252)
