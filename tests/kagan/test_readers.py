"""Each type of value is read as what it is."""

import random
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kagan.data.values import Values
from kagan.files.labels import texts_of
from kagan.files.options import VALUE_TYPES
from kagan.values.columns import Column
from kagan.values.readers.dates import DateFormat
from kagan.values.readers.points import read_point
from kagan.values.readers.text import normalised
from kagan.values.readers.tokens import grid_cells
from kagan.values.reading import ReadValues
from kagan.values.views import GRAMS, VIEWS
from kagan.values.vocabulary import FeatureVocabulary


def column(texts, stated="", **more):
    return Column.fit_spell(list(texts), len(texts), stated, **more)


def cosines(ours, theirs, stated="", **more):
    """Of each value of one column with each of another."""
    spellings = (column(texts, stated, **more)[1] for texts in (ours, theirs))
    first, second = (vectors[GRAMS::VIEWS] for vectors in FeatureVocabulary.fit_vectorise(*spellings)[1])
    return (first @ second.T).toarray()


def days(count=60, seed=0, first=date(1940, 1, 1), span=25_000):
    return [first + timedelta(day) for day in random.Random(seed).sample(range(span), count)]


@pytest.mark.parametrize("style", ["%d-%b-%y", "%d%b%Y", "%Y%m%d", "%d/%b/%Y", "%b-%d-%Y", "%d %b %y", "%d.%m.%y"])
def test_a_date_is_itself_in_any_spelling(style):
    found = cosines([str(day) for day in days()], [f"{day:{style}}".upper() for day in days()])
    np.testing.assert_allclose(found.diagonal(), 1, atol=1e-5)


def test_a_few_bad_cells_do_not_turn_compact_dates_into_numbers():
    fitted, _ = column([f"{day:%Y%m%d}" for day in days()] + ["19871399", "unclear"])
    assert (fitted.type, fitted.n_unread) == ("date", 1)


def test_the_century_of_a_short_year_is_that_of_the_columns_other_years():
    def year(text, others):
        return DateFormat.fit([text, *(f"01-jan-{each:02}" for each in others)]).read(text)[0][0]

    assert year("02-jun-30", range(31, 99)) == 1930 and year("02-jun-30", range(15, 29)) == 2030
    assert year("02-jun-04", range(50, 99)) == 2004


def test_the_next_day_is_nearer_than_the_same_day_of_another_month_even_in_a_new_year():
    ends = [date(2023, month, 1) - timedelta(1) for month in range(1, 13)]
    others = [str(day) for day in days(200, first=date(2021, 1, 1), span=600)]
    found = cosines([*map(str, ends), *others], [*(str(day + timedelta(1)) for day in ends), *others])
    assert found[1:12, :12].argmax(axis=1).tolist() == list(range(1, 12)) and found[0, 0] > 0


def test_an_instant_is_found_in_any_zone_and_by_its_date():
    rng = random.Random(0)
    instants = [datetime(2024, 3, 1, tzinfo=UTC) + timedelta(seconds=rng.randrange(200_000)) for _ in range(40)]
    written = [instant.strftime("%Y-%m-%dT%H:%M:%SZ") for instant in instants]
    zones = [timezone(timedelta(hours=rng.choice((-8, 2, 5.5)))) for _ in instants]
    for style in ("%Y-%m-%d %H:%M:%S%z", "%a, %d %b %Y %H:%M:%S %z", "%d/%m/%Y %I:%M:%S %p %z"):
        local = [instant.astimezone(zone).strftime(style) for instant, zone in zip(instants, zones, strict=True)]
        assert column(local)[0].type == "time" and cosines(written, local).argmax(axis=1).tolist() == list(range(40))
    unix = [str(int(instant.timestamp())) for instant in instants]
    np.testing.assert_allclose(cosines(written, unix, "time").diagonal(), 1, atol=1e-5)
    by_date = cosines(written, dates := ["2024-03-01", "2024-03-02", "2024-03-03"]).argmax(axis=1)
    assert [dates[place] for place in by_date] == [text[:10] for text in written]


def test_times_of_day_are_the_more_alike_the_nearer():
    same, minutes, hours = cosines(["20:15", "03:00"], ["8:15 PM", "20:19", "11:15"])[0]
    assert same == pytest.approx(1) and same > minutes > hours == 0


@pytest.mark.parametrize(
    "text",
    [
        "Point(-0.125 51.5)",
        "<http://www.opengis.net/def/crs/OGC/1.3/CRS84> POINT (-0.125 51.5)",
        "51.5, -0.125",
        "(51.500,-0.1250)",
        "geo:51.5,-0.125",
        "51,5; -0,125",
        '{"type": "Point", "coordinates": [-0.125, 51.5]}',
        "51°30′N 0°7′30″W",
        "51.5° N, 0.125° W",
    ],
)
def test_a_point_is_itself_in_any_spelling(text):
    assert read_point(normalised(text)) == pytest.approx((-0.125, 51.5))


def test_points_are_the_more_alike_the_nearer():
    found = cosines(["48.13701, 11.57549"], [f"{48.13701 + step:.5f}, 11.57549" for step in (0, 3e-4, 0.01, 0.3, 9)])[0]
    assert found.tolist() == sorted(set(found), reverse=True) and found[-1] == 0


@given(st.lists(st.floats(-100, 100), min_size=1, max_size=2), st.floats(0, 0.3))
def test_close_positions_always_share_a_cell_and_distant_ones_never(position, step):
    def shared(distance):
        return set(grid_cells("", position, (1,))) & set(grid_cells("", [axis + distance for axis in position], (1,)))

    assert shared(step) and not shared(1.01 + step)


def test_units_are_converted_and_tell_measures_apart():
    found = cosines(["1 g", "1 mg", "2.54 cm", "1 l"], ["1000mg", "0.001 g", "1 in", "1000 ml"])
    np.testing.assert_allclose(found, np.eye(4), atol=1e-5)
    for theirs in (["12", "30"], ["12000 g", "30000 g"]):
        sides = (Values(1, np.array([[0, 0, 0], [1, 0, 1]]), texts_of(own)) for own in (["12 kg", "30 kg"], theirs))
        first, second = ReadValues.fit_all(list(sides), is_typed=True)
        assert first.spellings == second.spellings
    assert column(["12 pages", "30 pages", "7 pages"])[0].type == "number"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("1.2.10", "2.1.10"),
        ("1.2.10", "1.21.0"),
        ("12 Elm", "12 Oak"),
        ("Learning C", "Learning C++"),
        ("C#", "C++"),
        ("Flat 3, 12 Mill Lane", "Flat 12, 3 Mill Lane"),
        ("Rocky II", "Rocky III"),
    ],
)
def test_different_values_are_not_read_as_the_same(first, second):
    assert cosines([first, second], [first, second])[0, 1] < 0.97


def test_roman_numerals_are_numbers():
    found = cosines(["Rocky II", "Rocky V", "Louis XIV (king)"], ["rocky 2", "Rocky 5", "Louis 14 (king)"])
    np.testing.assert_allclose(found.diagonal(), 1, atol=1e-5)
    assert column(["I Robot", "X-Men", "V. Woolf"])[1] == ["i robot", "x-men", "v. woolf"]


def test_placeholders_are_missing_values():
    missing = ["1900-01-01", "01/01/1900", "9999-12-31", "000-000-0000", "99999", "Not given", "(unknown)", "TBD", "-"]
    assert not any(column(missing)[1]) and all(column(["1900-01-02", "1970-01-01", "0", "1000000", "Not Dead"])[1])


def test_a_stated_type_overrules_the_guess():
    versions, codes = ["1.2.10", "3.4.11"], ["20240131", "20240201"]
    assert (column(versions)[0].type, column(codes)[0].type) == ("code", "date")
    np.testing.assert_allclose(cosines(versions, ["01.02.2010", "03.04.2011"], "date").diagonal(), 1, atol=1e-5)
    assert column(codes, "code")[1] == codes and column(codes, "ignore")[1] == ["", ""]


def test_a_stored_run_goes_on_reading_as_its_release_did():
    for ours, theirs in (("1 g", "1 mg"), ("2024-07-31 08:26:36", "2024-07-31 16:06:25"), ("c", "c++")):
        assert cosines([ours], [theirs, "5 g"], is_typed=False)[0, 0] == pytest.approx(1)


@given(
    st.lists(st.one_of(st.text(), st.text("0123456789.,-/:; tz+#()°′Nex", max_size=24)), min_size=1, max_size=5),
    st.sampled_from(["", *VALUE_TYPES]),
)
def test_any_text_can_be_read_as_any_type(texts, stated):
    fitted, spellings = column(texts, stated)
    assert fitted.spell(texts) == spellings and all(spelling.isascii() for spelling in spellings)
