import numpy as np
import pytest
from record.samples import POOL, command, command_json, panel_of, reseal, simulated

import foresift


def changed(changes):
    return {change["what"]: (change["before"], change["after"]) for change in changes}


def test_a_record_does_not_differ_from_itself(record, capsys):
    status, said = command(capsys, "diff", record, record)
    assert status == 0 and said.count("No change.") == 5 and "forecasts are the same" in said


def test_data_settings_code_choice_and_accuracy_are_each_compared(record, result, capsys):
    data = simulated(83)
    data.loc[10, "y"] = 25.0
    pool = {"candidates": [{"family": "ar", "order": "0..1"}]}
    later = foresift.select(data, name="demand", **POOL | pool)
    reseal(later.save("later"), lambda manifest: manifest["environment"].update(numpy="9.9"))
    status, found = command_json(capsys, "diff", record, "later")
    assert status == 0
    assert [found["values"][key] for key in ("added", "removed", "revised")] == [3, 0, 1]
    assert found["values"]["first_revised"][0]["ds"] == "2015-11-01"
    assert changed(found["settings"]) == {"candidates[0].order": ([0, 1, 2, 3], [0, 1])}
    assert list(changed(found["code"])) == ["numpy"]
    models = [(row["before"]["model"], row["after"]["model"]) for row in found["choice"]["first"]]
    assert models == list(zip(result.forecasts.model, later.forecasts.model, strict=True))
    mase = later.accuracy.query("selector == 'aic'").mase.mean()
    assert abs(changed(found["accuracy"])["mase"][1] - mase) < 1e-12
    said = command(capsys, "diff", record, "later")[1]
    assert "3 points added and 1 point revised" in said and "1–3" in said


def test_panels_are_matched_by_the_names_of_their_series(capsys):
    keys = POOL | {"record": {"report": False}}
    table = panel_of("abcd")
    foresift.select(table[table.unique_id != "d"], **keys).save("before")
    table.loc[table.unique_id == "c", "y"] = 1.0
    foresift.select(table[table.unique_id != "a"], **keys).save("after")
    _, found = command_json(capsys, "diff", "before", "after")
    assert (found["series"]["added"]["first"], found["series"]["removed"]["first"]) == (
        ["d"],
        ["a"],
    )
    assert {row["unique_id"] for row in found["choice"]["first"]} == {"c"}
    assert "changed in 1 of 2 series" in command(capsys, "diff", "before", "after")[1]


def test_a_damaged_record_is_not_compared(record, original_record, capsys):
    (record / "members.csv").write_text("")
    status, said = command(capsys, "diff", original_record, record)
    assert status == 1 and "members.csv was changed" in said


def test_two_plans_are_compared_by_series_and_date(capsys):
    table = panel_of("ab", 63).assign(price=np.random.default_rng(0).random(126))
    table["y"] = (table.y - 8 * table.price).where(table.ds < "2020")
    keys = POOL | {"target": "y", "regressors": {"price": {"known": "future"}}}
    keys["candidates"] = [{"family": "arx", "order": 0, "regressors": {"price": [0]}}]
    first = foresift.select(table, **keys)
    table.loc[table.index[-2], "price"] += 1
    second = foresift.select(table, **keys)
    records = first.save("first"), second.save("second")
    moved = command_json(capsys, "diff", *records)[1]["forecasts"]
    change = second.forecasts.forecast.sum() - first.forecasts.forecast.sum()
    assert (moved["shared"], moved["changed"]) == (6, 1)
    assert moved["after"] - moved["before"] == pytest.approx(change) == pytest.approx(-8, abs=1.5)
    assert [row["unique_id"] for row in moved["by_series"]] == ["b"]
    assert [row["ds"] for row in moved["by_date"]] == ["2020-02"]
    said = command(capsys, "diff", *records)[1]
    assert "1 of 6 forecasts changed, in 1 of 2 series" in said and f"by {change:.1f}" in said


def test_forecasts_from_different_dates_are_compared_where_they_overlap(record, result, capsys):
    later = foresift.select(simulated(82), name="demand", **POOL)
    moved = command_json(capsys, "diff", record, later.save("later"))[1]["forecasts"]
    assert [moved[key] for key in ("shared", "only_before", "only_after")] == [1, 2, 2]
    assert moved["before"] == result.forecasts.forecast[2]
    assert moved["after"] == later.forecasts.forecast[0]
