"""Reads a list's prices as exact decimals, all in one currency, and shows them again."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from ehpolicy.errors import InputError
from ehpolicy.tabular import Row, TypedList

_SIGNS = {"EUR": "€", "EURO": "€", "EUROS": "€", "USD": "$", "US$": "$", "GBP": "£", "JPY": "¥", "INR": "₹"}
# An ISO code, or the usual abbreviation of a currency that has no sign.
_CODE = re.compile(r"[A-Z]{3}|(?i:kr|fr|zł|kč|ft|rs)\.?")
_MOST_DECIMALS, _HIGHEST = 6, 10**9


class Currency(NamedTuple):
    sign: str
    """It is empty where the list names none."""
    decimals: int

    def show(self, price: float | Decimal) -> str:
        amount = f"{price:,.{self.decimals}f}"
        return (
            self.sign + amount
            if self.sign.endswith(("$", "£", "¥", "₹"))
            else f"{amount} {self.sign}".strip()
        )


def read_price(table: TypedList, row: Row, *, among: list[int]) -> tuple[Decimal, str]:
    """Return a row's price, and its currency if the cell names one."""
    text = row.cells[column := table.places["price"]].text
    if text.lower() == "free":
        return Decimal(0), ""
    if not (figure := table.figure(row, column, among=among)):
        raise InputError(f"{f'{text!r} is no price' if text else 'is empty'}; give one, or 0 for a free part")
    beside = (figure.before.lstrip("'") + re.sub(r"^[.,][-–]*", "", figure.after)).strip()  # "2,- €"
    sign = _currency_of(beside)
    if (beside and not sign) or Decimal(figure.digits) > _HIGHEST:
        raise InputError(f'{text!r} is no price; give one amount from 0 up, such as 1.20 or "1,20 €"')
    return Decimal(figure.digits), sign


def currency_of_all(heading: str, prices: dict[int, tuple[Decimal, str]]) -> Currency:
    """Return the one currency of the prices, which are by the number of their row, and of their heading."""
    in_heading = (_currency_of(word) for word in re.findall(r"[^\s()\[\]/,_]+", heading))
    places = {
        sign: "the heading" for sign in in_heading if sign and not (heading.isupper() and sign.isalpha())
    }
    for number, (_, sign) in prices.items():
        if sign:
            places.setdefault(sign, f"row {number}")
    if len(places) > 1:
        both = " and ".join(f"{place} is in {sign}" for sign, place in list(places.items())[:2])
        raise InputError(f"column '{heading}': {both}; give every price in one currency")
    decimals = max(-int(price.as_tuple().exponent) for price, _ in prices.values())
    return Currency(sign=next(iter(places), ""), decimals=min(max(decimals, 2), _MOST_DECIMALS))


def _currency_of(text: str) -> str:
    """Return the currency that the text is, in one spelling for each, or else nothing. A cent is none."""
    has_a_sign = re.fullmatch(r"[A-Z]{0,3}[^¢]", text) and unicodedata.category(text[-1]) == "Sc"
    return _SIGNS.get(text.upper(), text if has_a_sign or _CODE.fullmatch(text) else "")
