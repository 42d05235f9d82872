"""From a file or an array to an EventLog."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from qnetsim.scenario.logs.events import STORED_KEY, EventLog
from qnetsim.scenario.logs.options import Options


def read_file(path: Path, how: Options) -> EventLog:
    if path.suffix == ".parquet":
        with pq.ParquetFile(path) as file:
            return EventLog(file.read()["time"].to_numpy(), **json.loads(file.metadata.metadata[STORED_KEY.encode()]))
    return read_values(np.loadtxt(path), how)


def read_values(values: Any, how: Options) -> EventLog:
    if isinstance(values, EventLog):
        return values
    times = np.sort(np.asarray(values, dtype=float))
    return EventLog(times[:-1] - times[0], times[-1] - times[0], 1)
