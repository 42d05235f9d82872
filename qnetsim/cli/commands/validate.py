"""``qnetsim validate``."""

import qnetsim as qn
from qnetsim.cli.options import File, Json, Policy, Seed, Strategy, Trials, Workers
from qnetsim.cli.shared import finish, given, plan_file


def validate(
    file: File,
    trials: Trials = None,
    seed: Seed = None,
    workers: Workers = None,
    strategy: Strategy = None,
    policy: Policy = None,
    as_json: Json = False,
) -> None:
    """Test each prediction, and the promise, against simulation."""
    from qnetsim.views.tables.plan import admission_table
    from qnetsim.views.tables.validation import validation_table

    planned = plan_file(file, strategy, policy)
    data = qn.validate(planned, **given(trials=trials, seed=seed, workers=workers)).to_dict()
    shown = [admission_table(planned)] * bool(planned.refused) + [validation_table(data)] * bool(planned.admitted)
    finish(data, lambda: shown, as_json=as_json, failed=not data["passed"] or bool(planned.refused))
