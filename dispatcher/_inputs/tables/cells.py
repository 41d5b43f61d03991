"""Numbers and names in a table's cells."""

import math
import re
import unicodedata
from contextlib import suppress

from dispatcher._codec.fields import check_id
from dispatcher._inputs.tables.rows import shown

# What spreadsheets, databases and pandas write for no value.
_NOTHING = frozenset(
    (
        *("", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "\\n", "na", "n/a", "#n/a", "<na>", "nan"),
        *("nat", "null", "(null)", "<null>", "nil", "none", "undefined", "(blank)", "(empty)"),
    )
)
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_KEYS = re.compile(
    r"""["']?\b(lat|lon|lng|long|latitude|longitude)["']? ?[:=]|[{}"]""", re.IGNORECASE
)
_DEGREES = re.compile(r"([NSEW]?) ?([-+]?\d*[.,]?\d+(?:E[-+]?\d+)?) ?°? ?([NSEW]?)")


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in _NOTHING


def plain(cell: str) -> str:
    """The text with ordinary digits and spaces, and without a spreadsheet's `="..."` or `'`."""
    text = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip(" \t\n\0")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def not_a(what: str, cell: str) -> ValueError:
    return ValueError(f"{shown(cell)} is not {what}" if cell.strip() else "is empty")


def degrees(cell: str, hemispheres: str) -> float:
    """Any finite number: whether a vehicle can go there is for the travel model to say."""
    try:
        number = float(cell)
    except ValueError:
        match = _DEGREES.fullmatch(plain(cell[:100]).upper())
        side = match[1] + match[3] if match else ""
        if not match or (side and (side not in list(hemispheres) or match[2][0] == "-")):
            raise not_a("a number", cell) from None
        number = float(match[2].replace(",", ".")) * (-1 if side == hemispheres[1] else 1)
    if not math.isfinite(number) or "_" in cell:
        raise not_a("a number", cell)
    return number


def number_pair(cell: str) -> tuple[float, float] | None:
    """Of `45.0, 7.0`, `(45,0; 7,0)`, `[7.0, 45.0, 230]`, `POINT(7.0 45.0)` and the like."""
    inner = _BRACKETED.search(text := _KEYS.sub("", plain(cell[:200])).strip())
    text = (inner[1] if inner else text.removeprefix("geo:")).strip()
    for separator in (";", "/", r",\s+", r"\s+(?![NSEW°])", ","):
        if len(parts := re.split(separator, text)) in (2, 3):
            with suppress(ValueError):
                sides = ("NS", "EW") if not re.search("[EW].*[NS]", text) else ("EW", "NS")
                return degrees(parts[0], sides[0]), degrees(parts[1], sides[1])
    return None


def name_in(cell: str) -> str:
    """The name of a node or depot, normalised: another file may encode its accents differently."""
    return check_id(without_point(unicodedata.normalize("NFC", cell.strip())))


def without_point(name: str) -> str:
    """pandas writes the id 12 as 12.0 once its column has a gap."""
    return name[:-2] if name.endswith(".0") and name[:-2].isdecimal() else name
