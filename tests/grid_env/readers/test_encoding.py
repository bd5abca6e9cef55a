"""Unicode and Western text are recognised, and `encoding` is the way out for the rest."""

from dataclasses import replace

import pytest

from grid_env import InputError
from grid_env.readers.history import ReadOptions, read_history
from tests.grid_env.readers.history.layouts import (
    AUTUMN,
    BERLIN,
    assert_reads_as,
    plain,
    truth,
    write,
)

LOCAL = ReadOptions(timezone=BERLIN)
DATA = truth(AUTUMN, days=2)


@pytest.fixture
def read(tmp_path):
    return lambda lines, options=LOCAL, **how: read_history(
        [write(tmp_path / "a.csv", lines, **how)], options
    )


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850"]
)
def test_encodings(read, encoding):
    assert_reads_as(read(plain(DATA, header="Zeit,prognostiziert,tatsächlich"), encoding=encoding), DATA)


def test_named_encoding(read):
    options = ReadOptions(timezone=BERLIN, encoding="cp1251", forecast_column="прогноз", actual_column="факт")
    assert_reads_as(read(plain(DATA, header="время,прогноз,факт"), options, encoding="cp1251"), DATA)


@pytest.mark.parametrize("name", ["Prévision", "Prognose Süd", "Größe in €"])
def test_a_few_western_letters_among_digits_are_read_as_such(read, name):
    options = replace(LOCAL, forecast_column=name)
    history = read(plain(DATA, header=f"time,{name},Ist"), options, encoding="cp1252")
    assert history.sources[0].column == name
    assert_reads_as(history, DATA)


@pytest.mark.parametrize(
    ("header", "encoding", "columns"),
    [
        ("Zeit,Prognose,Wert ü", "cp850", {"actual_column": "Wert ü"}),
        ("время,прогноз,факт", "cp1251", {"forecast_column": "прогноз", "actual_column": "факт"}),
        ("time,forecast,факт", "cp1251", {"actual_column": "факт"}),
    ],
)
def test_a_refusal_after_a_wrong_guess_names_the_option_that_settles_it(read, header, encoding, columns):
    lines = plain(DATA, header=header)
    for options in (LOCAL, replace(LOCAL, **columns)):
        with pytest.raises(InputError, match="`encoding`"):
            read(lines, options, encoding=encoding)
    assert_reads_as(read(lines, replace(LOCAL, encoding=encoding, **columns), encoding=encoding), DATA)


@pytest.mark.parametrize(("name", "encoding"), [("Wert ä", "utf-8"), ("Wert", "cp1252")])
def test_a_refusal_that_no_guess_can_have_caused_does_not_name_it(read, name, encoding):
    with pytest.raises(InputError, match="found no actual") as refusal:
        read(["Grüße", *plain(DATA, header=f"Zeit,Prognose,{name}")], encoding=encoding)
    assert "`encoding`" not in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_the_option_leaves_a_file_in_unicode_alone(read, encoding):
    options = replace(LOCAL, encoding="cp850", actual_column="Wert ä")
    assert_reads_as(read(plain(DATA, header="Zeit,Prognose,Wert ä"), options, encoding=encoding), DATA)


def test_utf_16_without_a_mark_can_be_named(read):
    assert_reads_as(read(plain(DATA), replace(LOCAL, encoding="utf-16-le"), encoding="utf-16-le"), DATA)


def test_utf_8_with_a_stray_byte_needs_the_option(tmp_path):
    path = write(tmp_path / "a.csv", plain(DATA, header="Zeit,Wert ä,Wert ö"))
    path.write_bytes(b"Gr\xfc\xdfe\n" + path.read_bytes())
    options = ReadOptions(timezone=BERLIN, forecast_column="Wert ä", actual_column="Wert ö")
    with pytest.raises(InputError, match="`encoding`"):
        read_history([path], options)
    assert_reads_as(read_history([path], replace(options, encoding="utf-8")), DATA)
