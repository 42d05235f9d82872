"""``qnetsim plan``."""

from qnetsim.cli.options import File, Json, Policy, Strategy
from qnetsim.cli.shared import finish, plan_file


def plan(file: File, strategy: Strategy = None, policy: Policy = None, as_json: Json = False) -> None:
    """Plan a scenario, with no simulation."""
    from qnetsim.views.tables.plan import plan_tables

    result = plan_file(file, strategy, policy)
    finish(result.to_dict(), lambda: plan_tables(result), as_json=as_json, failed=bool(result.refused))
