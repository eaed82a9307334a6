import pytest

from adaptbst import InputError, read_trace


@pytest.mark.parametrize(
    ("cells", "keys"),
    [
        ("C A B", ["A", "B", "C"]),
        ("12e4 00ab 120000", ["00ab", "120000", "12e4"]),
        ("12e4 120000 1e3", ["120000", "12e4", "1e3"]),
        (f"{2**64 - 1} {2**53 + 1} {2**53}", [2**53, 2**53 + 1, 2**64 - 1]),
        ("null NA nan", ["NA", "nan", "null"]),
        ("10.0.0.10 10.0.0.9", ["10.0.0.9", "10.0.0.10"]),
        ("10 -2 9 9.0", [-2, 9, 10]),
        ("10.5 9.25", [9.25, 10.5]),
        ("1.234 703 12.000", ["703", "1.234", "12.000"]),
        ("1.10 1.1", ["1.1", "1.10"]),
        ("7 +7 -3", ["-3", "+7", "7"]),
        ("007 10 7", ["007", "7", "10"]),
        ("0x10 0xF 0xf", ["0xF", "0x10"]),
        ("é z Z #tag", ["#tag", "Z", "z", "é"]),
    ],
)
def test_keys_neither_merge_nor_split(read, cells, keys):
    assert read("key\n" + cells.replace(" ", "\n")).keys.tolist() == keys
    assert read_trace(cells.split()).keys.tolist() == keys


def test_look_alike_keys_are_noted(read):
    trace = read("key\n\u00e9\ne\u0301\n")
    assert trace.n == 2
    assert "look alike" in trace.notes[0]


def test_a_late_text_id_loses_nothing(read):
    text = "".join(f"{i % 1000}\n" for i in range(10**6)) + "last\n"
    with pytest.raises(InputError, match=r"Line 1000001 has the key 'last'.*--mixed-keys"):
        read(text)
    trace = read(text, mixed_keys=True)
    assert (trace.n, trace.m, trace[-2:].labels()) == (1001, 10**6 + 1, ["999", "last"])


def test_keys_with_spaces_stay_whole(read):
    assert read("key\nNew York\nLos Angeles\nNew York\n").keys.tolist() == [
        "Los Angeles",
        "New York",
    ]


def test_a_key_may_be_made_of_two_columns(read):
    text = "volume,block\n0,5\n1,5\n0,10\n"
    assert read(text, columns="volume+block").keys.tolist() == ["0+5", "0+10", "1+5"]
    assert read("a,b\nx+y,z\nx,y+z\n", columns="a+b").n == 2
    with pytest.raises(InputError, match="--columns"):
        read(text)
