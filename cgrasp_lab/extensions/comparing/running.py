"""`compare`: several methods on several cases, with the same budget and the same seeds."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cgrasp_lab.errors import CaseError, located, whole
from cgrasp_lab.extensions.comparing.own_method import EVALUATIONS, OwnMethod, name_of
from cgrasp_lab.extensions.comparing.saving import Comparison
from cgrasp_lab.extensions.storage.fingerprint import digest, fingerprint
from cgrasp_lab.messages import say
from cgrasp_lab.solvers import DEFAULT_METHOD, MethodLike, as_method, solve
from cgrasp_lab.solvers.formulation import formulate
from cgrasp_lab.solvers.method import Method
from cgrasp_lab.solvers.settings import USES_STRUCTURE
from cgrasp_lab.solvers.solving import as_problem
from cgrasp_lab.studies.experiment import checked_experiment
from cgrasp_lab.studies.running import run_experiments
from cgrasp_lab.studies.study import Study
from cgrasp_lab.studies.sweeping import as_list, distinct_methods


def _labelled_methods(methods: Any) -> dict[str, tuple[Method, Mapping[str, Any]]]:
    """Each method and its settings."""
    if not isinstance(methods, Mapping):
        return {method.name: (method, {}) for method in distinct_methods(methods)}
    labelled = {}
    for label, entry in zip(map(str, methods), methods.values()):
        match entry:
            case (_, {"evaluations": _}):
                raise CaseError(f"{label} cannot have a budget of its own: every method gets the same evaluations")
            case (method, Mapping() as settings):
                labelled[label] = as_method(method, label), settings
            case _:
                labelled[label] = as_method(entry, label), {}
    return labelled


def _labelled_cases(cases: Any) -> dict[str, Any]:
    if isinstance(cases, Mapping):
        return {str(label): as_problem(case) for label, case in cases.items()}
    cases = list(map(as_problem, as_list(cases)))
    names = Counter(case.name for case in cases)
    labelled = {}
    for case in cases:
        labelled[case.name if names[case.name] == 1 else formulate(case).label()] = case
    if len(labelled) < len(cases):
        raise CaseError("two cases have the same name and demand; give them labels, as in {'one': case, 'two': other}")
    return labelled


def _reference(case: Any, studies: list[Study]) -> Any:
    """The result whose bound the gaps are measured from: our best method's, or else the best of the runs."""
    if DEFAULT_METHOD in formulate(case).methods:
        return solve(case)
    return min((study.best for study in studies if study.case is case), key=lambda result: result.cost)


def compare(
    methods: Mapping[str, Any] | Iterable[MethodLike] | MethodLike,
    cases: Any,
    runs: int = 30,
    evaluations: int = EVALUATIONS,
    *,
    repair: str | None = None,
    seed: int | None = 0,
    n_jobs: int | None = None,
    output_dir: str | Path | None = None,
    scheduler: Any = None,
) -> Comparison:
    """Runs every method on every case, with the same budget and the same seeds.

    Parameters
    ----------
    methods : dict or list
        Bundled names and your own callables `method(problem, seed)`. A dict gives them labels, and
        its values may be pairs with settings, such as `("pso", {"population": 20})`.
    cases : list or dict
        Cases, bundled names, files or Days. A dict gives them labels.
    runs : int
        For each method on each case.
    evaluations : int
        The most points that a run may evaluate.
    repair : {"random", "proportional", "none"}, optional
        For every black-box method whose settings name no other. See `solve`. On a day, "proportional" is recommended.
    seed, n_jobs, output_dir, scheduler
        As in `run_study`.

    Returns
    -------
    Comparison
        Its `to_frame()` has costs and gaps in $/h (for a day, in $), `tests()` the rank tests, `ranks()`
        the mean ranks, and `save(folder)` writes them for a paper.

    Examples
    --------
    >>> def guess(problem, seed):
    ...     problem(np.random.default_rng(seed).uniform(problem.low, problem.high, (problem.evaluations, 6)))
    >>> ranking = cg.compare({"guess": guess, "pso": "pso"}, ["gaing-6"], runs=10, evaluations=2000)
    >>> ranking.tests()["verdict"].tolist()
    ['worse']
    """
    evaluations = whole("evaluations", evaluations)
    labelled_methods = _labelled_methods(methods)
    labelled_cases = _labelled_cases(cases)
    experiments = {}
    advice = ""
    for name, case in labelled_cases.items():
        for label, (method, settings) in labelled_methods.items():
            shared: dict[str, Any] = {"evaluations": evaluations}
            is_black_box = method.name not in USES_STRUCTURE
            if is_black_box and repair is not None:
                shared["repair"] = repair
                if isinstance(method, OwnMethod) and method.names_repair():
                    raise CaseError(f"{label} has a parameter called repair, which would take this one; rename it")
            elif is_black_box and "repair" not in settings:
                advice = advice or formulate(case).repair_advice
            with located(f"{label} on {name}"):
                experiments[name, label] = checked_experiment(case, method, {**shared, **settings})
    if not experiments:
        raise CaseError("a comparison needs at least one method and one case")
    if advice:
        say(advice)  # before the runs, which are long on a day
    own = {}
    for label, (method, settings) in labelled_methods.items():
        if isinstance(method, OwnMethod):
            code = json.dumps(fingerprint(method.function, settings)["code"], sort_keys=True)
            own[label] = {"function": name_of(method.function), "fingerprint": digest(code)}
            own[label]["repair"] = method.split({"repair": repair, **settings})[1]
    studies = run_experiments(list(experiments.values()), runs, seed, n_jobs, output_dir, scheduler)
    references = {name: _reference(case, studies) for name, case in labelled_cases.items()}
    return Comparison(dict(zip(experiments, studies)), references, evaluations, own, advice)
