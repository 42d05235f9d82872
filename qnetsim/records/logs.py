"""The copy of a link's log that a run folder keeps."""

import json
from pathlib import Path

import pyarrow as pa

from qnetsim.records.parquet import write_table
from qnetsim.scenario.logs.events import STORED_KEY, EventLog


def write_log(events: EventLog, path: Path) -> None:
    """Store a log so that, named as a ``link_log`` with no options, it reads back to the bit."""
    write_table(path, pa.table({"time": events.times}), **{STORED_KEY: json.dumps(events.details())})
