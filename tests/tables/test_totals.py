"""How closely a row must equal the sums, to be left out as a row of totals."""

import pytest

RATES = "name,ctr\na,0.3\nb,{}\nTotal,{}\n"
COUNTS = "name,impressions,clicks\na,2000000000,90000000\nb,1000000000,20000000\nTotal,{},{}\n"


@pytest.mark.parametrize(
    "table", [RATES.format(0.2, 0.5009), RATES.format(0.2, 0.4991), COUNTS.format(3e9, 110e6)]
)
def test_a_rate_may_be_rounded_by_a_fifth_of_a_percent(table, tabular):
    with pytest.warns(UserWarning, match="totals is left out"):
        assert tabular(table).item_names == ("a", "b")


@pytest.mark.parametrize(
    "table",
    [
        RATES.format(0.2, 0.5011),
        RATES.format(0.2, 0.4989),
        RATES.format(0.69999, 1),
        COUNTS.format(3_000_000_001, 110_000_000),
        COUNTS.format(3_000_000_000, 109_999_999),
    ],
)
def test_but_by_no_more_and_a_whole_number_is_exact(table, tabular):
    with pytest.raises(ValueError, match="does not equal the sums"):
        tabular(table)
