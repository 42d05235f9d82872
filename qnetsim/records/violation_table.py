"""A violation table on disk."""

from dataclasses import fields
from pathlib import Path
from typing import Self

import numpy as np

from qnetsim.analytic.paper.violation_grid import ViolationGrid
from qnetsim.errors import InputError
from qnetsim.records.files import AnyPath, read_json, reading, whole_file, write_json


class ViolationTable(ViolationGrid):
    """The paper's Monte Carlo table of p_mv. Call it with a packet probability and an ingress."""

    def save(self, path: AnyPath, *, force: bool = False) -> None:
        """Write the table as JSON."""
        with whole_file(Path(path), force=force) as scratch:
            write_json(scratch, {field.name: np.asarray(getattr(self, field.name)).tolist() for field in fields(self)})

    @classmethod
    def load(cls, path: AnyPath) -> Self:
        """Read a table that ``save`` wrote."""
        data = read_json(Path(path))
        with reading(Path(path)):
            try:
                return cls(**{field.name: data[field.name] for field in fields(cls)})
            except InputError as error:
                raise error.within(str(path)) from None
