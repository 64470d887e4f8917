"""Case files as people save and type them."""

import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import covector as cv
from problems.catalogue import shipped

ONE_OF_EACH = [
    "onoff-establishment",
    "impulsive-reboost",
    "near-miss-fuel",
    "roe-in-plane",
    "srp-reconfig-limited-time",
]


def text_of(name):
    return shipped()[name].read_text(encoding="utf-8").replace('title = "', 'title = "Münchën: ')


def loaded(tmp_path, content):
    (tmp_path / "case.toml").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return cv.load_case(tmp_path / "case.toml").model_dump()


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big end first": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "capital keys": lambda text: re.sub(
        r"\w+(?= =)|^\[+\w+", lambda key: key[0].upper(), text, flags=re.M
    ),
    "capital choices": lambda text: re.sub(
        r'^((kind|mode|objective|control|axes) = )(".*")',
        lambda m: m[1] + m[3].swapcase(),
        text,
        flags=re.M,
    ),
    "quoted numbers": lambda text: re.sub(r"(?<== )-?\d[\d.e+-]*", r'"\g<0>"', text),
}


def test_a_file_in_a_code_page_is_not_read_in_silence(tmp_path):
    with pytest.warns(UnicodeWarning, match="line 2 is not UTF-8"):
        loaded(tmp_path, text_of("roe-in-plane").encode("cp1252"))


@pytest.mark.filterwarnings("ignore::UnicodeWarning")
@pytest.mark.parametrize("variant", SAVED)
@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_variant_reads_as_the_clean_file(name, variant, tmp_path):
    assert loaded(tmp_path, SAVED[variant](text_of(name))) == loaded(tmp_path, text_of(name))


@pytest.mark.parametrize(
    ("name", "clean", "other"),
    [
        ("onoff-establishment", "a_km = 6982", "a_m = 6982000"),
        ("onoff-establishment", "thrust_n = 0.015", "thrust_mN = 15"),
        ("onoff-establishment", "duration_s = 5800", "duration_min = 96.66666666666667"),
        ("impulsive-reboost", "mean_a_km = [6900, 6903]", "mean_a_m = [6900e3, 6903e3]"),
        (
            "near-miss-fuel",
            "keep_out_m = { radial = 1000, along_track = 2000 }",
            "keep_out_km = { radial = 1, along_track = 2 }",
        ),
        ("roe-in-plane", "i_deg = 8", "i_rad = 0.13962634015954636"),
        (
            "srp-reconfig-limited-time",
            "max_acceleration_m_s2 = 1.14e-05",
            "max_acceleration_um_s2 = 11.4",
        ),
    ],
)
def test_a_key_may_end_in_another_unit(name, clean, other, tmp_path):
    assert clean in text_of(name)
    assert loaded(tmp_path, text_of(name).replace(clean, other)) == loaded(tmp_path, text_of(name))


@pytest.mark.parametrize(
    ("clean", "wrong", "message"),
    [
        ("thrust_n = 0.015", "thrust_n = 0,015", "line 19, 'thrust_n = 0,015': a decimal comma"),
        (
            "thrust_n = 0.015",
            "thrust_n = 0.015\nthrust_mn = 15",
            "hardware.thrust_mn: received 15 as well as hardware.thrust_n",
        ),
        ("thrust_n = 0.015", "thrust_n = 0.015\nthrust_n = 0.02", "line 20.*given twice"),
        ("thrust_n = 0.015", "thrust_n = nan", "hardware.thrust_n: received nan"),
        (
            "thrust_n = 0.015",
            "thrust_n = true",
            "hardware.thrust_n: received true, expected a number",
        ),
        (
            "thrust_n = 0.015",
            'thrust_n = "15 mN"',
            "hardware.thrust_n: received '15 mN', expected a number",
        ),
        ("thrust_n = 0.015", "", r"spacecraft\[DSM1\].thrust_n: missing"),
        ("duration_s = 5800", "duration_s = inf", "duration_s: received inf"),
        (
            "duration_s = 5800",
            "duration_s = 1e9",
            "duration_s: received 1000000000.0, expected at most 50 orbits",
        ),
        ("duration_s = 5800", "duration_s = [6000, 5000]", "with the lower first"),
        ("duration_s = 5800", "duration_s = " + "[" * 3000 + "]" * 3000, "nested over 20 deep"),
        ("duration_s = 5800", "#" * 1_000_001, "over 1,000,000 bytes"),
        ('"onoff-cluster"', '"onof-cluster"', "did you mean 'onoff-cluster'"),
        ('"onoff-cluster"', "“onoff-cluster”", "line 1.*curly quotes"),
        ('mode = "IV"', 'mode = "VI"', "hardware.mode: received 'VI', expected 'I'"),
        ('name = "DSM3"', 'name = "DSM2"', "a name that no other spacecraft has"),
        (
            "e = 0.0035",
            "e = 1.5",
            r"spacecraft\[DSM1\].orbit.e: received 1.5, expected a number below 1",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named(clean, wrong, message, tmp_path):
    with pytest.raises(cv.InputError, match=message):
        loaded(tmp_path, text_of("onoff-establishment").replace(clean, wrong))


def test_all_faults_are_listed_at_once():
    with pytest.raises(cv.InputError) as caught:
        cv.load_case(
            "onoff-regroup", {"hardware.mass_kg": -1, "earth.raduis_km": 3, "duration_s": 0}
        )
    assert len(str(caught.value).splitlines()) == 3


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["name", "a_km", "e", "x"]), inner, max_size=2)
    ),
    max_leaves=4,
)


def paths_in(value, prefix=""):
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value, 1)
        if isinstance(value, list)
        else ()
    )
    return [
        path
        for key, item in items
        for path in (f"{prefix}{key}", *paths_in(item, f"{prefix}{key}."))
    ]


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(data=st.data())
@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_any_value_anywhere_gives_a_case_or_a_clear_error(name, data):
    path = data.draw(st.sampled_from(paths_in(cv.load_case(name)._tables)))
    try:
        case = cv.load_case(name, {path: data.draw(VALUES)})
    except cv.InputError as error:
        assert re.search("received|missing|unknown key", str(error))
    else:
        assert (
            cv.load_case(case.model_dump(mode="json", exclude_none=True)).model_dump()
            == case.model_dump()
        )


@pytest.mark.filterwarnings("ignore::UnicodeWarning")
@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(cut=st.integers(0, 700), junk=st.binary(max_size=6))
def test_any_bytes_give_a_case_or_a_clear_error(cut, junk, tmp_path_factory):
    content = text_of("roe-in-plane").encode()
    with suppress(cv.InputError):
        assert (
            loaded(tmp_path_factory.getbasetemp(), content[:cut] + junk + content[cut + 3 :])[
                "kind"
            ]
            == "roe"
        )
