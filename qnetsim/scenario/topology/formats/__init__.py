"""A reader for each format. Every module here is one: it is found by being here, and follows ``Format``."""

import importlib
import pkgutil
from enum import IntEnum
from typing import Protocol, cast

from qnetsim.scenario.topology.listing import Listing


class Match(IntEnum):
    """How well a text fits a format. The best fit reads it."""

    NO = 0
    MAYBE = 1
    YES = 2


class Format(Protocol):
    NAME: str

    def match(self, text: str) -> Match:
        """A quick look at a file's text, which is decoded already."""

    def read(self, text: str) -> Listing:
        """The nodes and links. Raises ValueError, with the cause, if the text is not valid in this format."""


def readers() -> list[Format]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    return [cast(Format, importlib.import_module(f"{__name__}.{name}")) for name in names]
