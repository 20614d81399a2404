"""Holds each extension to the type that the core declares for it. mypy reads this file, and nothing imports it."""

from cgrasp_lab.cli import ADD_COMMANDS
from cgrasp_lab.extensions.commands import add_commands
from cgrasp_lab.extensions.comparing.own_method import own_method
from cgrasp_lab.extensions.emissions.period import EmittingPeriod
from cgrasp_lab.extensions.files.reading import read_case
from cgrasp_lab.extensions.optimum import decomposition
from cgrasp_lab.extensions.optimum.cgrasp_plus import method as cgrasp_plus
from cgrasp_lab.extensions.optimum.exact import refinement
from cgrasp_lab.extensions.optimum.relaxation.dual import price_system
from cgrasp_lab.extensions.optimum.servable import servable_bands
from cgrasp_lab.extensions.storage.elsewhere import run_elsewhere
from cgrasp_lab.extensions.storage.folder import StoredRuns
from cgrasp_lab.model.feasibility import SERVABLE_BANDS
from cgrasp_lab.model.loading import READ_CASE
from cgrasp_lab.solvers import OWN_METHOD, WITH_EMISSIONS
from cgrasp_lab.solvers.method import MethodModule
from cgrasp_lab.solvers.period import PRICE_SYSTEM
from cgrasp_lab.studies.runner import RUN_ELSEWHERE
from cgrasp_lab.studies.running import STORED_RUNS

ADD_COMMANDS.is_met_by(add_commands)
OWN_METHOD.is_met_by(own_method)
PRICE_SYSTEM.is_met_by(price_system)
READ_CASE.is_met_by(read_case)
RUN_ELSEWHERE.is_met_by(run_elsewhere)
SERVABLE_BANDS.is_met_by(servable_bands)
STORED_RUNS.is_met_by(StoredRuns)
WITH_EMISSIONS.is_met_by(EmittingPeriod)
METHOD_MODULES: list[MethodModule] = [cgrasp_plus, refinement, decomposition]
