"""A job in memory: the gate and the refit, day after day, without MLflow or Prefect."""

import warnings
from dataclasses import replace

import pandas as pd

import foresift
from foresift.production.gate import Gate, first_ledger, read_delivery
from foresift.production.models import Models
from foresift.production.notifying import news_of
from foresift.tables import to_frame


class Operator:
    """`deliver` stands for a forecast run. `output` is what `keep: latest` would hold."""

    def __init__(self, sales, plan=None, **settings):
        with warnings.catch_warnings(action="ignore"):
            result = foresift.select(sales, future=plan, notify="json://127.0.0.1/", **settings)
        self.champion, self.settings = Models.of(result, ""), result.settings
        self.ledger, self._selected = None, (result.panel, result.tables["forecasts"])
        self.output = pd.DataFrame({"unique_id": []})

    def deliver(self, sales, plan=None, now=None, accepted=False, **settings):
        """By default it is the morning after the last date. Returns each alert's message."""
        if now is None:
            dated = isinstance(sales, pd.DataFrame)
            now = sales["ds"].max() + pd.Timedelta("30h") if dated else "2000-01-01"
        moment = pd.Timestamp(now).value // 1_000
        own = self.settings.model_copy(update={"future": plan, **settings})
        with warnings.catch_warnings(action="ignore"):
            dataset = read_delivery(self.champion, own, sales)
            self.ledger = self.ledger or first_ledger(dataset.panel, *self._selected, moment)
            self.verdict = Gate(dataset, self.champion, 1, self.ledger, own, moment).judge(accepted)
        verdict = self.verdict
        self.news = news_of(verdict.alerts, verdict.hold, self.ledger.told, own.notify, moment)
        self.ledger = replace(verdict.ledger, told=self.news.told)
        self.held = verdict.hold.series if verdict.hold else []
        self.published = to_frame(verdict.forecasts)
        if len(self.published):
            kept = self.output[self.output["unique_id"].isin(verdict.spared)]
            self.output = pd.concat([self.published, kept] if len(kept) else [self.published])
        return {(alert.kind, alert.unique_id): alert.message for alert in verdict.alerts}

    def flags(self):
        return self.published.groupby("unique_id")["flag"].first().to_dict()

    def sums(self):
        return self.published.groupby("unique_id")["forecast"].sum()
