"""Bad deliveries to a daily job with a plan, and good ones that must pass, in memory."""

import copy
import functools

import numpy as np
import pandas as pd
import pytest
from production.operating import Operator
from production.simulated import AR_POOL, Stores, frame

from foresift.tables import to_frame

STORES, DAY = Stores(), 150
EVERY = sorted(set(STORES.table["region"] + "/" + STORES.table["store"]))
NORTH = [name for name in EVERY if name.startswith("north")]
BOTH = pytest.mark.parametrize("linked", [False, True], ids=["flat", "hierarchy"])


@functools.cache
def _started(linked):
    extra = Stores.HIERARCHY | {"totals": [3, 7]} if linked else {}
    operator = Operator(*STORES.on(DAY - 1), **Stores.JOB | extra)
    assert not operator.deliver(*STORES.on(DAY))
    return operator


def started(linked=False):
    return copy.copy(_started(linked))


@functools.cache
def clean(day, linked=False):
    operator = started(linked)
    assert not operator.deliver(*STORES.on(day))
    return operator.sums()


def after(sales, day):
    return sales["ds"] > STORES.dates[day]


def kinds(alerts):
    return {kind for kind, _ in alerts}


@BOTH
@pytest.mark.parametrize("factor", [0, 100, 0.01, -1])
def test_a_plan_whose_prices_were_never_seen_is_held(linked, factor):
    operator, (sales, plan) = started(linked), STORES.on(DAY + 1)
    earlier = operator.output
    operator.deliver(sales, plan.assign(price=factor * plan["price"]))
    assert operator.verdict.hold.whole and operator.output is earlier
    assert "'price' is" in operator.news.failure and "was 4 to 5.5" in operator.news.failure
    assert not operator.deliver(sales, plan) and not operator.held


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda plan: plan.assign(price=np.nan), "blanks"),
        (lambda plan: plan.assign(campaign=""), "0 or blank throughout"),
        (lambda plan: plan.replace({"campaign": {"TV": "Television"}}), "Television"),
    ],
)
def test_blank_zero_and_renamed_drivers_raise_an_alert_and_a_flag(change, said):
    operator, (sales, plan) = started(), STORES.on(DAY + 1)
    operator.deliver(sales, change(plan))
    assert any(said in alert.message for alert in operator.news.alerts if alert.kind == "drivers")
    assert all("drivers" in flag for flag in operator.flags().values())


def test_a_price_just_outside_its_range_is_flagged_even_on_a_date_that_is_new():
    operator, (sales, plan) = started(), STORES.on(DAY + 1)
    is_odd = (plan["store"] == "s00") & (plan["ds"] == plan["ds"].max())
    assert not operator.deliver(sales, plan.assign(price=plan["price"].mask(is_odd, 3.5)))
    assert {name: flag for name, flag in operator.flags().items() if flag} == {EVERY[0]: "surprise"}


def test_a_new_unit_in_both_the_history_and_the_plan_is_noticed():
    operator = started()
    sales, plan = (table.assign(price=100 * table["price"]) for table in STORES.on(DAY + 1))
    assert "100 times the last plan" in operator.deliver(sales, plan)["drivers", EVERY[0]]


@BOTH
@pytest.mark.parametrize("factor", [0, 10, 0.01, -1])
def test_three_new_days_in_another_unit_or_of_zeros_are_held(linked, factor):
    operator, (sales, plan) = started(linked), STORES.on(DAY + 3)
    wrong = sales.assign(y=sales["y"].mask(after(sales, DAY), factor * sales["y"]))
    for _ in range(2):
        assert "suspect" in kinds(operator.deliver(wrong, plan))
        assert operator.published.empty and not len(operator.verdict.scored)
    assert operator.news.failure is None  # it stands, and has been sent
    assert not operator.deliver(sales, plan)
    pd.testing.assert_series_equal(operator.sums(), clean(DAY + 3, linked))
    assert len(operator.verdict.scored) == 3 * len(operator.sums())


@pytest.mark.parametrize("factor", [0, 0.01])
def test_what_was_accepted_is_not_held_again_on_the_next_day(factor):
    operator = started()
    for day, accepted in ((DAY + 3, True), (DAY + 4, False)):
        sales, plan = STORES.on(day)
        sales["y"] = sales["y"].mask(after(sales, DAY), factor * sales["y"])
        operator.deliver(sales, plan, accepted=accepted)
        assert not operator.held and len(operator.sums()) == len(EVERY)


@BOTH
def test_a_promotion_a_holiday_and_growth_pass(linked):
    operator = started(linked)
    factors = [2.0, 2.2, 0.5, 0, 0, 1, *np.linspace(1.05, 1.5, 6)]
    scale = dict(zip(STORES.dates[DAY + 1 :], factors, strict=False))
    for day in range(DAY + 1, DAY + 1 + len(factors)):
        sales, plan = STORES.on(day)
        operator.deliver(sales.assign(y=sales["y"] * sales["ds"].map(scale).fillna(1)), plan)
        assert not operator.held
        if day == DAY + 1:
            assert "surprise" in operator.flags()[EVERY[0]]


def test_a_forecast_that_moves_is_flagged_with_its_cause():
    operator, (sales, plan) = started(), STORES.on(DAY + 1)
    added = (plan["store"] == "s00") & (plan["ds"] == STORES.dates[DAY + 3])
    assert not plan.loc[added, "campaign"].any()
    assert not operator.deliver(sales, plan.assign(campaign=plan["campaign"].mask(added, "TV")))
    assert {name for name, flag in operator.flags().items() if flag} == {"east/s00"}
    (note,) = operator.verdict.notes
    assert "'campaign=TV' for 2023-06-04 was 0 and is now 1" in note.message
    operator.deliver(sales, plan.assign(campaign=plan["campaign"].mask(added, "TV")))
    assert operator.flags()["east/s00"] == "moved"  # a rerun does not clear it


def test_a_peak_that_has_passed_is_let_through_but_a_wild_value_is_not():
    operator = started()
    for day, held in ((DAY + 1, EVERY[:2]), (DAY + 2, EVERY[1:2])):
        sales, plan = STORES.on(day)
        factors = sales["store"].map({"s00": 5, "s03": 1_000}).fillna(1)
        sales["y"] *= factors.where(sales["ds"] == STORES.dates[DAY + 1], 1)
        operator.deliver(sales, plan)
        assert operator.held == held


@pytest.mark.parametrize("factor", [0, 12, 0.001])
def test_slow_sellers_show_together_what_none_shows_alone(factor):
    rng = np.random.default_rng(0)
    y = rng.poisson(2, (20, 303)) * rng.choice([0, 1, 1, 1, 1, 1, 1, 1, 1, 12], (20, 303)) * 1.0
    for own, start in zip(y, rng.integers(0, 280, 20), strict=True):
        own[start : start + 10] = 0
    table = frame(freq="D", **{f"item {i}": own for i, own in enumerate(y)})
    is_new = table["ds"] > "2000-10-26"
    operator = Operator(table[~is_new], horizon=7, **AR_POOL)
    operator.deliver(table.assign(y=table["y"].mask(is_new, factor * table["y"])))
    assert operator.verdict.hold.whole
    assert not operator.deliver(table)


@BOTH
def test_with_yesterdays_plan_the_series_keep_their_earlier_rows(linked):
    operator, (sales, plan) = started(linked), STORES.on(DAY + 1)
    old, everything = STORES.on(DAY)[1], set(operator.output["unique_id"])
    operator.deliver(sales, pd.concat([old[old["store"] != "s00"], plan[plan["store"] == "s00"]]))
    assert operator.held == EVERY[1:] and "east/s00" in operator.sums()
    assert set(operator.output["unique_id"]) == everything


@pytest.mark.parametrize("lacking", ["sales", "plan", "last days"])
def test_a_total_accounts_for_a_region_that_is_missing(lacking):
    operator, (sales, plan) = started(True), STORES.on(DAY + 2)
    if lacking == "plan":
        plan = plan[plan["region"] != "north"]
    else:
        sales = sales[(sales["region"] != "north") | ~after(sales, DAY) & (lacking != "sales")]
    assert {name for _, name in operator.deliver(sales, plan)} == set(NORTH)
    expected = clean(DAY + 2, True)
    assert operator.sums()["Total"] == pytest.approx(expected["Total"], rel=0.04)
    assert "estimated" in operator.flags()["Total"] and not operator.flags()["east/*"]
    assert set(operator.output["unique_id"]) == set(expected.index)
    week = to_frame(operator.verdict.totals).query("h == 7").set_index("unique_id")["forecast"]
    assert week["Total"] == pytest.approx(operator.sums()["Total"])
    common = operator.output.query("ds == @STORES.dates[@DAY + 4]").set_index("unique_id")
    assert common["forecast"]["Total"] == pytest.approx(common["forecast"][EVERY].sum())

    # Nothing that stood in for a value was scored, and the real ones are when they come.
    scored = set(operator.verdict.scored["unique_id"].to_pylist())
    assert scored and scored.isdisjoint({"Total", "north/*", *NORTH})
    assert not operator.deliver(*STORES.on(DAY + 3))
    actuals = to_frame(operator.verdict.scored).query("unique_id == 'Total'").groupby("ds")["y"]
    truth = STORES.table.groupby("ds")["y"].sum()[DAY + 1 : DAY + 4]
    assert actuals.first().tolist() == truth.tolist()


def test_one_bad_store_does_not_hold_the_others_of_its_hierarchy():
    operator, (sales, plan) = started(True), STORES.on(DAY + 1)
    operator.deliver(sales.assign(y=sales["y"].mask(sales["store"] == "s01", 1e6)), plan)
    assert operator.held == ["north/s01"]
    expected = clean(DAY + 1, True).drop("north/s01")
    pd.testing.assert_series_equal(operator.sums(), expected, rtol=0.04)


@pytest.mark.parametrize(("linked", "aligned"), [(True, None), (False, True)])
def test_padding_hides_neither_a_shortened_extract_nor_a_stale_series(linked, aligned):
    operator, (sales, plan) = started(linked), STORES.on(DAY + 4)
    is_one = sales["store"] == "s01"
    alerts = operator.deliver(sales[~is_one | ~after(sales, DAY - 2)], plan, align_ends=aligned)
    assert "now ends at 2023-05-30" in alerts["suspect", "north/s01"]
    alerts = operator.deliver(sales[~is_one | ~after(sales, DAY)], plan, align_ends=aligned)
    assert set(alerts) == {("stale", "north/s01")} and not operator.held


@BOTH
@pytest.mark.parametrize("how", ["rows stop", "plan stops too", "zeros"])
def test_one_closed_store_neither_alerts_for_ever_nor_holds_the_others(linked, how):
    operator, messages = started(linked), 0
    for day in (*range(DAY + 1, DAY + 17, 3), DAY + 17):
        sales, plan = STORES.on(day)
        is_shut = (sales["store"] == "s01") & after(sales, DAY)
        sales = sales.assign(y=sales["y"].mask(is_shut, 0)) if how == "zeros" else sales[~is_shut]
        alerts = operator.deliver(sales, plan[plan["store"] != "s01"] if "plan" in how else plan)
        messages += any(alert.kind in ("stale", "unusual") for alert in operator.news.alerts)
        assert not operator.held and len(operator.sums()) >= len(clean(DAY + 1, linked)) - 1
    assert 1 <= messages <= 3 and kinds(alerts).isdisjoint({"stale", "unusual", "suspect"})
    if linked and how != "zeros":
        assert "north/s01" not in operator.sums()
        others = clean(DAY + 17, True)[EVERY].drop("north/s01").sum()
        assert operator.sums()["Total"] == pytest.approx(others, rel=0.04)


def test_a_region_that_stays_away_holds_the_total_until_it_is_declared_closed():
    operator, (sales, plan) = started(True), STORES.on(DAY + 20)
    sales = sales[(sales["region"] != "north") | ~after(sales, DAY)]
    operator.deliver(sales, plan)
    assert operator.held == ["Total"] and "'closed'" in operator.news.failure
    assert "Total" in set(operator.output["unique_id"]) and "east/*" in operator.sums()
    assert not operator.deliver(sales, plan, closed=tuple(NORTH))
    others = clean(DAY + 20, True)[["east/*", "west/*"]].sum()
    assert operator.sums()["Total"] == pytest.approx(others, rel=0.03)
    assert not operator.output["unique_id"].str.startswith("north").any()


@BOTH
def test_a_closure_among_the_events_raises_no_alert(linked):
    shut = {"name": "refit", "start": STORES.dates[DAY + 1], "end": "2030-01-01", "closed": True}
    events = [shut | {"region": "north", "store": "s01", "start": f"{shut['start']:%Y-%m-%d}"}]
    extra = Stores.HIERARCHY if linked else {}
    operator = Operator(*STORES.on(DAY), **Stores.JOB | extra, events=events)
    sales, plan = STORES.on(DAY + 4)
    is_shut = (sales["store"] == "s01") & after(sales, DAY)
    assert not operator.deliver(sales[~is_shut], pd.concat([sales[is_shut][plan.columns], plan]))
    assert not operator.deliver(sales.assign(y=sales["y"].mask(is_shut, 0)), plan)


def test_a_standing_alert_is_sent_again_only_as_a_reminder_or_for_another_series():
    operator, (sales, plan) = started(), STORES.on(DAY + 1)
    rules = operator.settings.monitoring.model_copy(update={"stale_after": pd.Timedelta("99D")})
    sent = []
    for days, gone in ((0, 1), (1, 1), (2, 2), (3, 2), (7, 2), (8, 2), (9, 0), (10, 1)):
        present = sales[~sales["store"].isin(["s00", "s03"][:gone])]
        now = STORES.dates[DAY + 2 + days]
        operator.deliver(present, plan[plan["store"].isin(present["store"])], now, monitoring=rules)
        sent.append(len(operator.news.alerts))
    assert sent == [1, 0, 1, 0, 2, 0, 0, 1]


def test_a_misspelt_region_is_counted_once_and_then_forgotten():
    operator = started(True)
    misspelt = (table.replace({"region": {"west": "West"}}) for table in STORES.on(DAY + 1))
    assert "'West/s02' has its history" in operator.deliver(*misspelt)["stale", "west/s02"]
    assert operator.sums()["Total"] == pytest.approx(clean(DAY + 1, True)["Total"], rel=0.15)
    assert not operator.deliver(*STORES.on(DAY + 2))
    pd.testing.assert_series_equal(operator.sums(), clean(DAY + 2, True))
    assert set(operator.output["unique_id"]) == set(operator.sums().index)


@pytest.mark.parametrize("factor", [100, 0.01])
def test_a_history_of_prices_in_another_unit_than_the_plan_is_held(factor):
    operator, (sales, plan) = started(), STORES.on(DAY + 1)
    operator.deliver(sales.assign(price=factor * sales["price"]), plan)
    assert operator.verdict.hold.whole and "'price'" in operator.news.failure


def test_a_doubtful_plan_keeps_its_flag_while_it_stands():
    operator = started()
    for day in range(DAY + 1, DAY + 4):
        sales, plan = STORES.on(day)
        operator.deliver(sales, plan.assign(campaign="TV"))
        assert all("moved" in flag for flag in operator.flags().values())


def test_another_fault_in_a_held_series_is_news():
    operator, (sales, plan) = started(), STORES.on(DAY + 1)
    operator.deliver(sales, plan.assign(price=plan["price"].mask(plan["store"] == "s00", 0)))
    is_wild = (sales["store"] == "s00") & after(sales, DAY)
    operator.deliver(sales.assign(y=sales["y"].mask(is_wild, 1e6)), plan)
    assert [alert.kind for alert in operator.news.alerts] == ["suspect"]
