"""Columns of times are found by their cells, and logs of events are read or refused rightly."""

import pytest

from adaptbst import InputError

DAYS = {
    "iso": "2022-02-{:02} 12:00:00",
    "slashes": "{:02}/02/2022 12:00",
    "named": "{:02}/Feb/2022",
    "unix": "16440{:02}000",
    "milliseconds": "16440{:02}000123",
}


@pytest.mark.parametrize("form", DAYS.values(), ids=DAYS)
def test_time_that_runs_backwards_is_found_under_any_title(read, form):
    def notes(days):
        rows = "".join(f"k{day % 3},{form.format(day)}\n" for day in days)
        return " ".join(read("key,seen\n" + rows).notes)

    assert "steps back 19 times" in notes(range(20, 0, -1))
    assert not notes(range(1, 21))


def test_a_second_time_need_not_be_in_order(read):
    rows = "".join(f"2022-02-{day:02},2022-03-{day * 7 % 20 + 1:02},a\n" for day in range(1, 21))
    assert not read("opened,closed,key\n" + rows).notes


def test_words_above_dates_are_a_header(read):
    rows = "".join(f"ann,step {day % 4},2022-02-{day:02} 08:00\n" for day in range(1, 21))
    assert read("who,what,when\n" + rows, columns="2").m == read(rows, columns="2").m == 20


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("t.xes", '<?xml version="1.0"?>\n<log>\n</log>\n', "It is XML.*Convert it"),
        ("t.jsonl", 'oops\n{"key": 1}\n{"key": 2}\n', "Line 1 is no whole JSON"),
        ("t.csv", f"a,{'long_' * 8}title\nx,1\ny,2\n", f"{'long_' * 8}title"),
    ],
)
def test_a_refusal_says_what_is_wrong(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(text, name)
