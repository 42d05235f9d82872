"""Where a session's measured times come from."""

from qnetsim.scenario.table import Table


class LinkLog(Table):
    """The ``link_log`` of a session."""

    file: str
