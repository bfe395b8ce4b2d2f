import collections
import json

import pytest

from pfdcmss.errors import OptionError
from tests.readers.helpers import plan_of, read_all, read_on_ranks


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("number", range(6))
def test_events_add_up_to_the_exact_answer(data, number, ranks):
    run = json.loads((data / "expected.json").read_text())[number]
    flags = zip(run["options"][::2], run["options"][1::2], strict=True)
    options = {flag[2:].replace("-", "_"): value for flag, value in flags}
    half_life = float(options.pop("half_life").rstrip("s"))

    outcomes = read_on_ranks(
        plan_of(data / run["file"], block=200_000, **options), ranks, threads=2
    )

    exact = collections.Counter()
    for item, time, weight in (event for outcome in outcomes for event in outcome.events):
        exact[item] += weight * 2 ** ((time - run["at"]) / half_life)
    tally = outcomes[-1].tally
    assert (tally.rows, tally.skipped, tally.newest[0]) == (run["rows"], run["skipped"], run["at"])
    assert exact.total() == pytest.approx(run["total"], rel=1e-9)
    assert {item: exact[item] for item in run["exact"]} == pytest.approx(run["exact"], rel=1e-6)
    assert not any("--until" in warning for warning in tally.warnings(half_life))


def test_dates_that_fit_both_orders_are_asked_about(data):
    with pytest.raises(OptionError) as caught:
        read_all(data / "online_retail.csv", item="StockCode")
    assert "fits both day/month and month/day (line 2: 12/1/2010 8:26)" in str(caught.value)
    assert "--time-format '%m/%d/%Y %H:%M'" in str(caught.value)
