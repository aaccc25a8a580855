"""Bytes become the text that their writer meant."""

import pytest

from ehpolicy.decoding import decode
from ehpolicy.errors import InputError

TEXTS = [
    "t;°C;W/m²\n1;-;-\n",
    "Zeit;Zähler;Leistung [µW]\n" + "13.05.2025 10:00;7;3,31\n" * 200,
    'name = "Küche"\nleak = "3 µA"\n',
    "t,lux\r\n1,2\r\n2,3\r\n",
]


@pytest.mark.parametrize("text", TEXTS, ids=range(len(TEXTS)))
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_each_encoding(text, encoding):
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize("rows", [1, 30, 3000])
def test_one_minus_sign_among_figures_stays_utf_8(rows):
    text = "t (s),power\n" + "0,4\n" * rows + '1,"−3"\n'
    assert decode(text.encode()) == text


def test_a_comment_in_another_encoding_spoils_nothing_else():
    assert decode("# 太陽、センサー。\n".encode("sjis") + 'x = "1 µJ"'.encode("cp1252")).endswith('"1 µJ"')


def test_what_is_no_text_is_refused():
    with pytest.raises(InputError, match="not a text file"):
        decode(bytes(range(1, 9)) * 64 + b"\xff")
