"""Words that headers and dates are commonly written with, in several languages."""

import re
from functools import cache

from foresift.data.table import plain_name, without_unit


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DATE_WORDS = _words(
    "ds date dates datetime time timestamp period datum zeit zeitraum zeitstempel fecha periodo "
    "periode perioden data дата dt sasdate yearmonth yyyymm yyyymmdd ym epoch tid tijd dato"
)
CLOCK_WORDS = _words("time hhmm hhmmss zeit uhrzeit heure hora ora tijd")
COUNTER_WORDS = _words("t index idx step obs observation n no nr tick seq row rownames record")
PART_WORDS = {
    "year": _words("year yr yy yyyy jahr annee an ano anno jaar ar"),
    "quarter": _words("quarter qtr q quartal trimestre kwartaal"),
    "month": _words("month mon mo mm mn monat mois mes mese maand"),
    "week": _words("week wk woche kw semaine semana settimana"),
    "day": _words("day dd dy tag jour dia giorno dag"),
    "day_of_year": _words("doy dayofyear"),
    "hour": _words("hour hours hourending hr hh stunde heure hora ora uur"),
    "minute": _words("minute min mm mn minuto"),
}
TIME_WORDS = DATE_WORDS.union(*PART_WORDS.values()) - _words("min mm an ar q data hours")
SERIES_WORDS = _words("id series serie ticker symbol sku uid")
ID_WORDS = SERIES_WORDS | _words(
    "code key name item product store shop station site location region country state city geo "
    "entity group category variable indicator sensor meter account customer dept department"
)
NOTE_WORDS = _words("flag flags status note notes comment comments remark remarks footnote weekday")
TARGET_NAMES = (
    *("y", "target", "value", "obs value", "data value", "values"),
    *("wert", "valeur", "valor", "valore"),
)
MEASURE_WORDS = _words(
    "open high low close volume price prices cost costs sales revenue profit units quantity qty "
    "amount count demand load temperature temp humidity rain rainfall wind pressure rate promo "
    "promotion discount holiday forecast actual average mean trend return returns visits visitors "
    "orders spend stock inventory weight x umsatz preis menge"
)
PLACE_WORDS = _words("lat latitude lon longitude elevation altitude")
_SUM_WORDS = _words(
    "total totals subtotal sum summe gesamt insgesamt ergebnis gesamtergebnis totale totaal"
)
TOTAL_WORDS = _SUM_WORDS | _words("average mean")
COUNT_PREFIX = r"(?i:day|d|week|step)[_ ]?"
"""As in d_1, d_2. What follows is no year, even at d_1990."""
STEP_PREFIX = rf"(?:{COUNT_PREFIX}|[VFt])"
_DOCUMENTS = (
    "order|invoice|transaction|txn|receipt|ticket|booking|auftrags?|bestell|bestellung|rechnungs?"
    "|beleg|commande|facture|pedido|factura"
)
_NUMBERING = "id|no|nr|num|number|nummer|code|ref|reference|key"

_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari январь января styczen stycznia",
    "february februar fevrier febrero febbraio fevereiro februari февраль февраля luty lutego",
    "march marz maerz mrz mars marzo marco maart mrt marts март марта marzec marca",
    "april avril abril aprile апрель апреля kwiecien kwietnia",
    "may mai mayo maggio maio mei maj май мая maja",
    "june juni juin junio giugno junho июнь июня czerwiec czerwca",
    "july juli juillet julio luglio julho июль июля lipiec lipca",
    "august aout agosto augustus augusti август августа sierpien sierpnia",
    "september septembre septiembre settembre setembro сентябрь сентября wrzesien wrzesnia",
    "october oktober octobre octubre ottobre outubro октябрь октября pazdziernik pazdziernika",
    "november novembre noviembre novembro ноябрь ноября listopad listopada",
    "december dezember decembre diciembre dicembre dezembro desember "
    "декабрь декабря grudzien grudnia",
)


@cache
def _month_prefixes() -> dict[str, int]:
    prefixes = {
        name[:length]: number
        for number, names in enumerate(_MONTHS, start=1)
        for name in plain_name(names).split()
        for length in range(3, len(name) + 1)
    }
    del prefixes["jui"]  # juin or juillet
    return prefixes


def month_number(word: str) -> int | None:
    """The month that a name or its abbreviation stands for."""
    return _month_prefixes().get(plain_name(word))


def words_of(name: str) -> set[str]:
    """The words of a header, with `storeId` as two."""
    spaced = "".join(
        f" {letter}" if letter.isupper() and before.islower() else letter
        for before, letter in zip(f" {name}", name, strict=False)
    )
    return set(plain_name(spaced).split())


def bare(name: str) -> str:
    """A header without its unit, case or spaces."""
    return plain_name(without_unit(name)).replace(" ", "")


def names_document(name: str, kind: str) -> bool:
    """Whether a column of this name and kind numbers orders, invoices or the like."""
    parts = re.fullmatch(rf"(?:sales|purchase)?(?:{_DOCUMENTS})({_NUMBERING})?", bare(name))
    return parts is not None and (kind == "text" or (kind == "number" and bool(parts[1])))


def names_total(label: str) -> bool:
    """Whether a label is like `Total`, `North Total` or `All`."""
    words = words_of(label)
    return words == {"all"} or bool(words & _SUM_WORDS)


def names_time(name: str) -> bool:
    return bare(name) in DATE_WORDS or bool(words_of(without_unit(name)) & TIME_WORDS)
