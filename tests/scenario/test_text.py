import codecs

import pytest

from mpc_tv.errors import Error
from mpc_tv.scenario.text import decode

TEXT = "name: Kühlung\nunit: °C – 5 €\n"


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(codec) for codec in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *(TEXT.encode(codec) for codec in ("utf-16-le", "utf-16-be")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.encode() + b"\0\0\0",
        TEXT.encode() + b"\x1a",
    ],
)
def test_every_way_of_saving_gives_the_same_text(data):
    assert decode(data, "a.yaml") == TEXT


def test_a_code_page_can_be_named_but_a_mark_counts_for_more():
    assert decode("ciepło".encode("cp1250"), "a", "cp1250") == "ciepło"
    assert decode("ciepło".encode("utf-16"), "a", "cp1250") == "ciepło"


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"a\n\xff\n", "utf-8", "a.csv, line 2: is not valid utf-8"),
        (TEXT.encode("utf-16")[:-1], None, "line 2: is not valid utf-16"),
        (b"some text\nmore\0text\n", None, "line 2: holds zero bytes"),
        (b"a", "klingon", "unknown encoding 'klingon'"),
        (b"a", "hex", "unknown encoding 'hex'"),
    ],
)
def test_what_is_no_text_is_refused(data, encoding, message):
    with pytest.raises(Error, match=message):
        decode(data, "a.csv", encoding)
