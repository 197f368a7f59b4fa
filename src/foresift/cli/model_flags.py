"""Command-line flags for the commonest settings of what is modelled."""

import argparse
from typing import Any

_PLAIN = ("pooled", "outliers", "exclude", "point", "reconcile", "totals", "quantiles")


def add_model_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("modelling").add_argument
    add("--pooled", metavar="WHEN", help="learn across series: auto, true or false")
    add("--outliers", metavar="RULE", help="auto or keep")
    add("--exclude", nargs="+", metavar="PERIOD", help="periods to leave out, as 2020-03..2020-06")
    add("--bounds", nargs=2, metavar=("LOW", "HIGH"), help="the possible values; null for no limit")
    add("--point", metavar="KIND", help="median or mean")
    add("--quantiles", nargs="+", metavar="SHARE", help="also give these quantiles, such as 0.95")
    add("--hierarchy", nargs="+", metavar="COLUMNS", help="id columns to sum: state,region purpose")
    add("--reconcile", metavar="METHOD", help="auto, bottom_up, ols, structural, mint or none")
    add("--totals", nargs="+", metavar="STEPS", help="also forecast the sum of so many steps")


def with_model_flags(overrides: dict[str, Any], arguments: argparse.Namespace) -> dict[str, Any]:
    given = {key: value for key in _PLAIN if (value := getattr(arguments, key)) is not None}
    if arguments.bounds:
        given["bounds"] = [None if b.lower() in ("null", "none") else b for b in arguments.bounds]
    if arguments.hierarchy:
        given["hierarchy"] = [nested.split(",") for nested in arguments.hierarchy]
    return overrides | given
