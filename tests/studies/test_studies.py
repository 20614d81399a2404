import itertools
import math
import os
import re
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config
from jupyter_client.manager import start_new_kernel

import cgrasp_lab as cg
from cgrasp_lab.interrupts import stopping_on
from cgrasp_lab.solvers import METHODS
from cgrasp_lab.solvers.method import Method
from cgrasp_lab.studies import runner
from cgrasp_lab.studies.statistics import compare, score

QUICK = {"num_times_to_run": 1, "max_iters": 3}


def same(one, other):
    return one.to_frame().drop(columns="seconds").equals(other.to_frame().drop(columns="seconds")) and all(
        np.array_equal(a.power, b.power) and np.array_equal(a.history, b.history)
        for a, b in zip(one.results, other.results, strict=True)
    )


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_runs_differ_from_each_other_but_not_with_n_jobs(lee):
    study = cg.run_study(lee, "cgrasp", 8, 5, n_jobs=1, **QUICK)
    assert len(set(study.costs)) > 4 and same(study, cg.run_study(lee, "cgrasp", 8, 5, n_jobs=3, **QUICK))
    assert cg.solve(lee, "cgrasp", study.to_frame()["seed"][6], **QUICK).cost == study.costs[6]
    assert study.summary()["std"] == pytest.approx(np.std(study.costs, ddof=1))


def test_a_sweep_is_its_studies_in_one_table(lee):
    table = cg.sweep(lee, "cgrasp", 3, alpha=[0, 1], demand=np.array([2000, 2650]), **QUICK)
    rows = table[(table["alpha"] == 1) & (table["demand"] == 2000)]
    study = cg.run_study(lee.replace(demand=2000), "cgrasp", 3, alpha=1, **QUICK)
    assert len(table) == 12 and rows["cost"].tolist() == study.costs.tolist()


def test_a_killed_study_resumes_without_repeating_a_run(lee, tmp_path, monkeypatch):
    call = f"cg.run_study(cg.load_case('lee-breipohl-15'), 'cgrasp', 60, n_jobs=1, output_dir={str(tmp_path)!r})"
    process = subprocess.Popen([sys.executable, "-c", f"import cgrasp_lab as cg; {call}"])
    wait_for(lambda: len(list(tmp_path.glob("run-*"))) >= 5)
    process.kill()
    assert process.wait() != 0
    (tmp_path / "run-0-1.npz").write_bytes(b"damaged")
    kept, unbroken, solved = len(cg.load_studies(tmp_path)[0].results), cg.run_study(lee, "cgrasp", 60), []
    monkeypatch.setattr(runner, "solve", lambda *args, **kw: solved.append(args) or cg.solve(*args, **kw))
    assert same(cg.run_study(lee, "cgrasp", 60, output_dir=tmp_path), unbroken)
    assert 4 <= kept == 60 - len(solved) < 60


def test_a_kernel_survives_an_interrupt():
    manager, client = start_new_kernel()
    try:
        setup = "import cgrasp_lab as cg; lee = cg.load_case('lee-breipohl-15'); cg.solve(lee, 'cgrasp')"
        assert client.execute_interactive(setup, timeout=300)["content"]["status"] == "ok"
        for jobs in (1, 2):
            request = client.execute(f"cg.run_study(lee, 'cgrasp', 20000, n_jobs={jobs})", stop_on_error=False)
            wait_for(lambda: client.get_iopub_msg(timeout=60)["content"].get("name") == "stderr")  # the progress bar
            manager.interrupt_kernel()
            reply = client.get_shell_msg(timeout=60)
            assert (reply["parent_header"]["msg_id"], reply["content"]["ename"]) == (request, "KeyboardInterrupt")
            after = client.execute_interactive("assert cg.run_study(lee, 'cgrasp', 2).best.feasible", timeout=60)
            assert after["content"]["status"] == "ok"
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def test_dask_gives_the_serial_result_even_when_a_worker_is_killed(lee, tmp_path):
    serial = cg.run_study(lee, "cgrasp", 80, n_jobs=1)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options) as cluster,
        Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor() as pool,
    ):
        workers = list(client.run(os.getpid).values())
        running = pool.submit(cg.run_study, lee, "cgrasp", 80, output_dir=tmp_path, scheduler=cluster.scheduler_address)
        wait_for(lambda: running.done() or len(list(tmp_path.glob("run-*"))) >= 5)
        assert not running.done() and len(set(workers) - {os.getpid()}) == 2
        os.kill(workers[0], getattr(signal, "SIGKILL", signal.SIGTERM))
        assert same(running.result(timeout=300), serial) and same(cg.load_studies(tmp_path)[0], serial)
        own = {
            "case": lee,
            "method": lambda problem, seed: problem(np.random.default_rng(seed).uniform(0, 500, (900, 15))),
        }
        assert same(cg.run_study(**own, runs=3, scheduler=client), cg.run_study(**own, runs=3))
        with pytest.raises(cg.MethodError, match="(?s)ZeroDivisionError.*in <lambda>"):
            cg.run_study(lee, lambda problem, seed: 1 / 0, 2, scheduler=client)
        grid = {"case": lee, "method": "cgrasp", "runs": 3, "alpha": [0, 1], **QUICK}
        with Client(cluster), parallel_config(backend="dask"):
            through_joblib = cg.sweep(**grid)
        for table in (through_joblib, cg.sweep(**grid, scheduler=client)):
            assert table["cost"].equals(cg.sweep(**grid)["cost"])


def endless(problem, seed):
    while True:
        problem(problem.low)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("method", ["qea", "pso", "crowding-ga", "cgrasp", endless])
def test_ctrl_c_stops_every_thread_of_a_study(method, threads, lee, monkeypatch):
    cg.solve("wood-wollenberg-3", method, **({} if method == "cgrasp" else {"evaluations": 100}))  # compiles
    settings = {"num_times_to_run": 10**7} if method == "cgrasp" else {"evaluations": 10**9}
    started, ended = [], []

    def watched(*args, **keywords):
        started.append(threading.get_ident())
        try:
            return cg.solve(*args, **keywords)
        finally:
            ended.append(threading.get_ident())

    def press_ctrl_c():
        try:
            wait_for(lambda: len(started) == threads)
        finally:  # or the study would never end
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(runner, "solve", watched)
    monkeypatch.setattr(runner, "GRACE", 60)
    # A black-box method gets a second thread when it is compared with a compiled one.
    monkeypatch.setattr(runner, "USES_STRUCTURE", [getattr(method, "__name__", method)])
    threading.Thread(target=press_ctrl_c).start()
    with pytest.raises(KeyboardInterrupt):
        cg.run_study(lee, method, 10, n_jobs=threads, **settings)
    assert len(started) == len(ended) == threads


@pytest.mark.parametrize("method", ["pso", lambda problem, seed: problem(np.tile(problem.high, (200, 1)))])
def test_black_box_methods_alone_run_on_one_thread(method, lee, monkeypatch):
    threads = set()

    def watched(*args, **keywords):
        threads.add(threading.get_ident())
        time.sleep(0.02)  # which would let a second thread take a run
        return cg.solve(*args, **keywords)

    monkeypatch.setattr(runner, "solve", watched)
    cg.run_study(lee, method, 4, n_jobs=2, evaluations=200)
    assert threads == {threading.get_ident()}


@pytest.mark.filterwarnings("error")
def test_processes_give_the_result_of_threads(tmp_path):
    def pid_then_guess(problem, seed):
        (tmp_path / f"pid-{os.getpid()}").touch()
        problem(np.random.uniform(problem.low, problem.high, (50, 6)))  # noqa: NPY002

    call = {"case": "gaing-6", "method": pid_then_guess, "runs": 4, "n_jobs": 2}
    with parallel_config(backend="multiprocessing"):
        through_joblib = cg.run_study(**call, output_dir=tmp_path / "study")
    by_name = cg.run_study(**call, scheduler="processes")
    assert any(tmp_path.glob("pid-*")) and not (tmp_path / f"pid-{os.getpid()}").exists()
    lock = threading.Lock()
    with pytest.raises(cg.CaseError, match="cannot be sent"):
        cg.run_study("gaing-6", lambda problem, seed: lock, 2, n_jobs=2, scheduler="processes")
    threads = cg.run_study(**call)
    assert all(same(threads, other) for other in (through_joblib, by_name, *cg.load_studies(tmp_path / "study")))


def test_names_and_paths_serve_as_cases(textbook, tmp_path):
    cg.save_case(textbook, tmp_path / "mine.json")
    table = cg.sweep(["wood-wollenberg-3", tmp_path / "mine.json", textbook], runs=1)
    assert table["cost"].tolist() == pytest.approx([8194.3561] * 3)
    assert cg.run_study(tmp_path / "mine.json", runs=1).case == textbook


def test_the_help_of_solve_lists_every_method_with_its_settings():
    listed = re.findall(r'^ +"([\w-]+)" : (.*)', cg.solve.__doc__.replace(",\n", ", "), re.MULTILINE)
    defaults = {name: Method(name).full_settings({}) for name in METHODS}
    assert {name: eval(f"dict({text})") for name, text in listed} == defaults


def test_a_series_of_demands(textbook):
    day = cg.solve(textbook, demand=pd.Series([600, 850], ["night", "noon"]))
    assert day.to_frame()["cost ($/h)"]["noon"] == pytest.approx(8194.3561) and "independent" in repr(day)
    assert day.power.sum(axis=1) == pytest.approx([600, 850])
    with pytest.raises(cg.InfeasibleError, match="period 2: a demand of 5000"):
        cg.solve(textbook, demand=[600, 5000])
    assert "solve_schedule" in repr(cg.solve("gaing-15", demand=[2630])) and "solve_schedule" not in repr(day)
    with pytest.raises(cg.InfeasibleError, match="period 2: .*solve_schedule"):
        cg.solve("gaing-15", demand=[2630, 3100])


def test_claims_about_the_two_readings_of_gaing_6():
    case = cg.load_case("gaing-6")
    other = case.replace(losses=replace(case.losses, B00=0.056))
    printed = cg.solve(case).power.round(2)
    assert not cg.check(case, printed).feasible
    for system, claim, verdict in [
        (case, {"cost": "15449.90"}, "optimal"),
        (case, {"cost": 15443.08}, "below the bound"),
        (other, {"cost": 15443.08}, "optimal"),
        (case, {"cost": 15459}, "suboptimal"),
        (case, {"power": printed}, "optimal"),
        (case, {"power": printed, "decimals": 6}, "infeasible"),
        (case, {"power": printed, "cost": 15470}, "miscosted"),
        (case, {"power": cg.solve(other).power.round(2)}, "infeasible"),
    ]:
        assert cg.check_claim(system, **claim).verdict == verdict


def test_intervals_and_rank_tests():
    runs = pd.DataFrame(
        {"setting": np.repeat(["base", "same", "bad"], 10), "cost": [*range(10), *range(10), *range(20, 30)]}
    )
    test = compare(runs.groupby("setting").head(8), "setting", "base")
    assert test["against base"].to_dict() == {"same": "no difference shown", "bad": "worse"}
    assert test["p"]["bad"] == pytest.approx(2 * 2 / math.comb(16, 8))  # doubled by Holm's correction
    base = score(runs, ["setting"], 0).loc["base"]
    assert base[["hit rate", "hit low", "hit high"]].tolist() == pytest.approx([0.1, 0.0179, 0.4042], abs=1e-4)
    assert base["gap low"] < base["mean gap"] == 4.5 < base["gap high"]


def against(one, other, **options):
    runs = pd.DataFrame({"method": ["one"] * len(one) + ["other"] * len(other), "cost": [*one, *other]})
    return compare(runs, "method", "other", **options).loc["one"].tolist()


def wins(one, other):
    return sum((a < b) + (a == b) / 2 for a in one for b in other)


@given(*[st.lists(st.sampled_from([1000, 1001, 1002, 1003, math.inf]), min_size=2, max_size=6)] * 2)
def test_p_is_what_counting_every_split_gives(one, other):
    runs, seen = one + other, wins(one, other)
    splits = itertools.combinations(range(len(runs)), len(one))
    counts = np.array([wins([runs[k] for k in split], np.delete(runs, split)) for split in splits])
    chance, p, _ = against(one, other)
    assert chance == pytest.approx(seen / (len(one) * len(other)))
    assert p == pytest.approx(min(1, 2 * np.mean(counts <= seen), 2 * np.mean(counts >= seen)))
    assert p >= 0.05 or max(len(one), len(other)) > 3


def test_few_runs_and_many_ties_show_no_false_difference():
    assert against([1000] * 3, [1001] * 3) == [1, pytest.approx(0.1), "no difference shown"]
    assert against([1000], [1001] * 60) == [1, 1, "no difference shown"]
    # Four hits against none in fifty is Fisher's table. The normal approximation gives 0.043.
    one, other = [1000] * 4 + [1001] * 46, [1001] * 50
    assert against(one, other)[1] == pytest.approx(2 * math.comb(50, 4) / math.comb(100, 4), abs=0.01)
    assert against(other, one[::-1])[1] == against(one, other)[1]
    assert against(range(1000, 1050), range(1050, 1100))[1] < 1e-10


@pytest.mark.parametrize("end", [32544.9704, 32546.6574, 32546.6634])
def test_differences_under_a_cent_decide_nothing(end):
    assert against([end] * 20, [end + 0.004] * 20, optimum=32544.9704) == [0.5, 1, "no difference shown"]
    assert against([end] * 20, [end + 0.004] * 20)[2] == "no difference shown"
    assert against([end] * 20, [end + 0.011] * 20)[2] == "better"


def test_a_seed_takes_the_same_path_with_another_processors_matrix_code():
    code = (
        "import cgrasp_lab as cg\n"
        "for seed in range(3):\n"
        "    result = cg.solve(cg.random_case('valve-losses', 30, seed), effort=0.01)\n"
        "    print(result.power.tolist(), result.effort.tolist())"
    )
    own, old = (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | extra)
        for extra in ({}, {"OPENBLAS_CORETYPE": "Nehalem"})
    )
    assert own == old


def test_a_study_that_is_called_off_stops_its_threads_within_the_run():
    called_off, spent = threading.Event(), []

    def method(problem, seed):
        while True:
            problem(problem.low)
            spent.append(seed)
            called_off.set()

    with stopping_on(called_off), pytest.raises(KeyboardInterrupt):
        cg.run_study("gaing-6", method, runs=4, n_jobs=2, evaluations=10_000)
    assert len(spent) == 1


def test_a_dead_process_leaves_the_finished_runs(textbook, tmp_path):
    def dying(problem, seed):
        if len(list(tmp_path.glob("run-*"))) >= 2:
            os._exit(1)
        time.sleep(0.05)
        problem(problem.low)

    with pytest.raises(cg.MethodError, match="worker process died") as caught:
        cg.run_study(textbook, dying, 500, n_jobs=2, scheduler="processes", output_dir=tmp_path)
    assert len(caught.value.studies[0].results) >= 2


def test_dask_reports_what_cannot_be_pickled(textbook, caplog):
    def failing(problem, seed):
        error = ValueError("boom")
        error.lock = threading.Lock()
        raise error

    lock = threading.Lock()
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with Client(**options, set_as_default=False) as client:
        with pytest.raises(cg.MethodError, match="(?s)ValueError: boom.*in failing"):
            cg.run_study(textbook, failing, 1, scheduler=client)
        with pytest.raises(cg.CaseError, match="cannot be sent"):
            cg.run_study(textbook, lambda problem, seed: lock, 1, scheduler=client)
    assert "serializ" not in caplog.text
