"""Plan and simulate entanglement schedules for near-term quantum networks.

The names here are the public interface; the submodules are not. Each is imported on first use,
so that planning never loads the compiler or the plotting library.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from qnetsim.version import __version__ as __version__

_NAMES_BY_MODULE = {
    "analytic.packets.poisson": "PacketLaw",
    "errors": "InputError QnetsimError QnetsimWarning",
    "planning.planner": "plan",
    "planning.result": "Plan",
    "planning.routing.path_models": "Hop swap_chain",
    "planning.session_plan": "Baseline Refusal SessionPlan",
    "records.load": "load_run",
    "records.run": "Run",
    "records.sweep_folder": "load_sweep",
    "records.violation_table": "ViolationTable",
    "scenario.file": "example load_scenario",
    "scenario.model": "Scenario",
    "scenario.network": "Link Network Node",
    "scenario.session": "Session",
    "scenario.settings": "Schedule Simulation",
    "scenario.workload": "Workload",
    "simulation.model.controller": "Controller",
    "simulation.model.policies": "Conflict",
    "simulation.model.promised": "Promised",
    "simulation.model.scheduler": "Scheduler",
    "simulation.model.state": "Pga SessionState",
    "studies.compare": "Comparison compare",
    "studies.fit": "Fit fit",
    "studies.monte_carlo": "sample_violation_table",
    "studies.reproduce": "Reproduction",
    "studies.simulate": "simulate",
    "studies.solve": "Solution solve",
    "studies.sweep": "sweep",
    "studies.validate": "Check Validation validate",
    "views.plots.comparison": "plot_comparison",
    "views.plots.fit": "plot_fit",
    "views.plots.gantt": "plot_gantt",
    "views.plots.network": "plot_network",
    "views.paper": "reproduce",
    "views.plots.paper": "plot_ingress plot_packet_times plot_violation_surface",
    "views.plots.session": "plot_session_times plot_strategies plot_tradeoff",
    "views.plots.progress": "plot_progress",
    "views.report": "report",
    "views.plots.sweep": "plot_sweep",
    "views.plots.timeline": "plot_timeline",
}
_HOME = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names.split()}

if TYPE_CHECKING:
    from qnetsim.analytic.packets.poisson import PacketLaw as PacketLaw
    from qnetsim.errors import InputError as InputError
    from qnetsim.errors import QnetsimError as QnetsimError
    from qnetsim.errors import QnetsimWarning as QnetsimWarning
    from qnetsim.planning.planner import plan as plan
    from qnetsim.planning.result import Plan as Plan
    from qnetsim.planning.routing.path_models import Hop as Hop
    from qnetsim.planning.routing.path_models import swap_chain as swap_chain
    from qnetsim.planning.session_plan import Baseline as Baseline
    from qnetsim.planning.session_plan import Refusal as Refusal
    from qnetsim.planning.session_plan import SessionPlan as SessionPlan
    from qnetsim.records.load import load_run as load_run
    from qnetsim.records.run import Run as Run
    from qnetsim.records.sweep_folder import load_sweep as load_sweep
    from qnetsim.records.violation_table import ViolationTable as ViolationTable
    from qnetsim.scenario.file import example as example
    from qnetsim.scenario.file import load_scenario as load_scenario
    from qnetsim.scenario.model import Scenario as Scenario
    from qnetsim.scenario.network import Link as Link
    from qnetsim.scenario.network import Network as Network
    from qnetsim.scenario.network import Node as Node
    from qnetsim.scenario.session import Session as Session
    from qnetsim.scenario.settings import Schedule as Schedule
    from qnetsim.scenario.settings import Simulation as Simulation
    from qnetsim.scenario.workload import Workload as Workload
    from qnetsim.simulation.model.controller import Controller as Controller
    from qnetsim.simulation.model.policies import Conflict as Conflict
    from qnetsim.simulation.model.promised import Promised as Promised
    from qnetsim.simulation.model.scheduler import Scheduler as Scheduler
    from qnetsim.simulation.model.state import Pga as Pga
    from qnetsim.simulation.model.state import SessionState as SessionState
    from qnetsim.studies.compare import Comparison as Comparison
    from qnetsim.studies.compare import compare as compare
    from qnetsim.studies.fit import Fit as Fit
    from qnetsim.studies.fit import fit as fit
    from qnetsim.studies.monte_carlo import sample_violation_table as sample_violation_table
    from qnetsim.studies.reproduce import Reproduction as Reproduction
    from qnetsim.studies.simulate import simulate as simulate
    from qnetsim.studies.solve import Solution as Solution
    from qnetsim.studies.solve import solve as solve
    from qnetsim.studies.sweep import sweep as sweep
    from qnetsim.studies.validate import Check as Check
    from qnetsim.studies.validate import Validation as Validation
    from qnetsim.studies.validate import validate as validate
    from qnetsim.views.paper import reproduce as reproduce
    from qnetsim.views.plots.comparison import plot_comparison as plot_comparison
    from qnetsim.views.plots.fit import plot_fit as plot_fit
    from qnetsim.views.plots.gantt import plot_gantt as plot_gantt
    from qnetsim.views.plots.network import plot_network as plot_network
    from qnetsim.views.plots.paper import plot_ingress as plot_ingress
    from qnetsim.views.plots.paper import plot_packet_times as plot_packet_times
    from qnetsim.views.plots.paper import plot_violation_surface as plot_violation_surface
    from qnetsim.views.plots.progress import plot_progress as plot_progress
    from qnetsim.views.plots.session import plot_session_times as plot_session_times
    from qnetsim.views.plots.session import plot_strategies as plot_strategies
    from qnetsim.views.plots.session import plot_tradeoff as plot_tradeoff
    from qnetsim.views.plots.sweep import plot_sweep as plot_sweep
    from qnetsim.views.plots.timeline import plot_timeline as plot_timeline
    from qnetsim.views.report import report as report
else:
    __all__ = sorted(_HOME)

    def __getattr__(name: str) -> object:
        if name not in _HOME:
            raise AttributeError(f"module 'qnetsim' has no attribute {name!r}")
        return getattr(import_module(f"qnetsim.{_HOME[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
