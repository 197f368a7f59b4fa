"""A scheduled job whose calendar and plan change between its runs."""

import numpy as np
import pandas as pd
from effects.test_own_events import DAYS, EVENTS, assert_right, until


def test_a_new_closure_and_a_new_shop_need_no_selection(job):
    def deliver(day, shops, events):
        job.receive(until(day).assign(price=1))
        events.to_csv(job.folder / "events.csv", index=False)
        plan = pd.MultiIndex.from_product([shops, DAYS[day : day + 14]], names=["shop", "ds"])
        plan.to_frame().assign(price=1).to_csv(job.folder / "plan.csv", index=False)

    job.configure(**dict.fromkeys(["transform", "candidates", "criteria"]), horizon=14)
    job.configure(events="events.csv", future="plan.csv", drivers="price", id="shop")
    job.configure(monitoring={"stale_after": "36500d"})
    deliver(299, ["a", "b"], EVENTS[:-1])
    job.select()
    deliver(300, ["a", "b", "c"], EVENTS)
    outcome = job.forecast()
    written = job.written()
    assert_right(written[written.unique_id != "c"], 300)
    first, new = (written.forecast[written.unique_id == name] for name in "ac")
    np.testing.assert_allclose(new, first, rtol=0.1)
    assert "c" in {alert["unique_id"] for alert in outcome["first_alerts"]}
