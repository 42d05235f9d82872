"""What qnetsim raises and warns with."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class QnetsimError(Exception):
    """A problem that the user can mend; its message says how."""


class InputError(QnetsimError, ValueError):
    """Bad input. ``problems`` holds one line for each mistake."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)

    def within(self, place: str) -> "InputError":
        """The same problems, each prefixed with where it was found."""
        return InputError(*(f"{place}: {problem}" for problem in self.problems))


class QnetsimWarning(UserWarning):
    """The result stands, but it may not be what the user expects."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: its nearest match, or else the choices."""
    known = {choice.casefold(): choice for choice in choices}
    if near := difflib.get_close_matches(word.casefold(), known, n=1):
        return f"did you mean {known[near[0]]!r}?"
    shown = list(known.values())
    return "choose from " + ", ".join(shown[:25]) + (", …" if len(shown) > 25 else "")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or name the command that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise QnetsimError(
            f"this needs qnetsim's {extra!r} extra: run  pip install {module}  "
            f'(or, in a checkout,  pip install ".[{extra}]")'
        ) from None
