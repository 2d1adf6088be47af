import pytest

from cpcuts.base.durations import parse_duration
from cpcuts.errors import InputError


@pytest.mark.parametrize(
    ("text", "seconds"),
    [(90, 90), (1e-05, 1e-05), ("0.5", 0.5), ("5m", 300), (" 8 H", 28800), ("1h30m", 5400)],
)
def test_durations(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", [0, -1, "", "soon", "5x", "1h30", "1.2.3", "1,5", "nan", True])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(InputError, match="--time-limit"):
        parse_duration(text)
