"""Which terms a model has, and what it is called."""

from __future__ import annotations

from typing import Any, NamedTuple

Lags = tuple[int, ...]

POWER_LIMITS = (0.05, 4.0)


def first_lags(order: int) -> Lags:
    return tuple(range(1, order + 1))


def has_gaps(lags: Lags) -> bool:
    return bool(lags) and lags[-1] != len(lags)


class Structure(NamedTuple):
    """The lags of an ARMA mean and of a GARCH or APARCH variance."""

    mean: bool = False
    ar: Lags = ()
    ma: Lags = ()
    arch: Lags = ()
    garch: Lags = ()
    asymmetric: bool = False
    power: float | None = 2.0
    """None where it is estimated."""

    @property
    def size(self) -> int:
        """Every estimated parameter, the level of the variance included."""
        variance = 1 + len(self.arch) * (1 + self.asymmetric) + len(self.garch)
        return self.mean + len(self.ar) + len(self.ma) + variance + (self.power is None)

    @property
    def reach(self) -> int:
        """The longest lag."""
        return max((0, *self.ar, *self.ma, *self.arch, *self.garch))

    @property
    def label(self) -> str:
        mean = f"ARMA({_order(self.ar)},{_order(self.ma)})"
        if not self.arch:
            return mean
        name = "APARCH" if self.asymmetric else "GARCH"
        variance = f"{name}({_order(self.arch)},{_order(self.garch)})"
        if self.asymmetric and self.power is not None:
            variance += f" power {self.power:.12g}"
        return f"{mean}-{variance}" if self.ar or self.ma else variance

    @property
    def spec(self) -> dict[str, Any]:
        """The entry for `candidates` that describes this model alone."""
        mean = _terms("p", "ar_lags", self.ar) | _terms("q", "ma_lags", self.ma)
        form = "aparch" if self.asymmetric else "garch"
        if not self.arch:
            spec = {"family": "arma", **mean}
        elif self.ar or self.ma:
            spec = {"family": "arma_garch", **mean, "variance": form}
            spec |= _terms("garch_p", "arch_lags", self.arch)
            spec |= _terms("garch_q", "garch_lags", self.garch)
        else:
            spec = {"family": form, **_terms("p", "arch_lags", self.arch)}
            spec |= _terms("q", "garch_lags", self.garch)
        if self.asymmetric and self.power is not None:
            spec["power"] = self.power
        if self.mean:
            spec["mean"] = True
        return spec


def _order(lags: Lags) -> str:
    return f"[{','.join(map(str, lags))}]" if has_gaps(lags) else str(len(lags))


def _terms(order_key: str, lags_key: str, lags: Lags) -> dict[str, Any]:
    return {lags_key: list(lags)} if has_gaps(lags) else {order_key: len(lags)}
