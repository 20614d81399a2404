"""`Reproduction`, for copies of notebooks 3 and 4 from release 0.1.0."""

from cgrasp_lab.errors import CaseError
from cgrasp_lab.published import BEST_COSTS
from cgrasp_lab.solvers import DETERMINISTIC
from cgrasp_lab.studies.running import run_study
from cgrasp_lab.studies.study import Study
from cgrasp_lab.views.notebook import Notebook
from cgrasp_lab.views.paper import PaperTables


class Reproduction(PaperTables):
    """Runs the experiment as well."""

    def __init__(self, nb: Notebook, system: str) -> None:
        case = nb.case()
        self.studies: dict[str, Study] = {}
        self.refusals: dict[str, str] = {}
        for method in BEST_COSTS[system][1]:
            runs = 1 if method in DETERMINISTIC else nb["runs"]
            settings = nb.settings if method == "cgrasp" else {}
            try:
                self.studies[method] = run_study(case, method, runs, **nb.runs_on, **settings)
            except CaseError as error:
                if method != "decomposition":
                    raise
                self.refusals[method] = str(error)
        super().__init__(system, {**self.studies, **self.refusals})
