"""A reader for each format. Every module here is one: it is found by being here, and follows ``Format``."""

import importlib
import pkgutil
from enum import IntEnum
from typing import Protocol, cast

import networkx as nx


class Match(IntEnum):
    """How well a text fits a format. The best fit reads it."""

    NO = 0
    MAYBE = 1
    YES = 2


class Format(Protocol):
    NAME: str

    def match(self, text: str) -> Match:
        """A quick look at a file's text, which is decoded and trimmed already."""

    def read(self, text: str) -> nx.Graph:
        """The nodes and links, with their attributes as the file names them."""


def formats() -> list[Format]:
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    return [cast(Format, importlib.import_module(f"{__name__}.{name}")) for name in names]
