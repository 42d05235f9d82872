"""Our signs in plain letters, for an output whose encoding lacks them."""

import codecs
import unicodedata

SPELL_OUT = "qnetsim.spell_out"  # the name of an error handler for any encoding

_PLAIN = {"≤": "<=", "≥": ">=", "±": "+/-", "–": "-", "−": "-", "…": "...", "×": "x", "′": "'", "µ": "u", "─": "-"}


def greek_name(sign: str) -> str | None:
    """Such as "alpha" or "Delta"."""
    match unicodedata.name(sign, "").lower().replace("lamda", "lambda").split():
        case ["greek", "small", "letter", name]:
            return name
        case ["greek", "capital", "letter", name]:
            return name.title()
    return None


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    return _PLAIN.get(sign) or greek_name(sign) or ascii(sign)[1:-1], error.start + 1


codecs.register_error(SPELL_OUT, _spell_out)
