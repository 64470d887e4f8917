"""Many runs give the same numbers in one process, in several, and on a Dask cluster."""

import pytest
from common import extra, rest_to_rest, solved, without

import covector as cv


def reaching():
    p, u = rest_to_rest(3, bounds=(-1, 1))
    weight = p.parameter("weight", value=1.0)
    p.minimize(weight * p.integral(abs(u)))
    return p


def test_sweeps_and_multistarts_in_several_processes():
    costs = [s.cost for s in cv.sweep(reaching(), "weight", range(1, 7), workers=2)]
    assert costs == pytest.approx([k * (3 - 5**0.5) for k in range(1, 7)], rel=1e-8)
    assert costs == [s.cost for s in cv.sweep(reaching(), "weight", range(1, 7), workers=1)]
    alone, spread = (cv.multistart(reaching(), 3, seed=4, workers=count) for count in (1, 2))
    assert [(s.cost, s.findings) for s in alone] == [(s.cost, s.findings) for s in spread]


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_flights_even_when_a_worker_is_lost():
    extra("brahe")
    solution, lost = solved("impulsive-reboost"), []
    wanted = cv.fly(solution, 12, seed=5, workers=2)
    assert wanted == cv.fly(solution, 12, seed=5) != cv.fly(solution, 12, seed=6)
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with extra("distributed").LocalCluster(n_workers=2, **settings) as cluster:

        def lose_a_worker(_):
            if not lost:
                lost.append(cluster.workers[0].process.process)
                extra("psutil").Process(lost[0].pid).kill()

        address = cluster.scheduler_address
        assert cv.fly(solution, 12, seed=5, scheduler=address, progress=lose_a_worker) == wanted
        assert lost and not lost[0].is_alive()
        (best,) = cv.multistart(reaching(), 2, scheduler=address)
    assert best.cost == pytest.approx(3 - 5**0.5, rel=1e-8)


def test_without_the_extra_a_scheduler_is_refused(tmp_path):
    run = without("distributed", "report", "goddard", "--out", tmp_path, "--scheduler", "unused")
    assert run.returncode == 2 and 'pip install "covector[dask]"' in run.stderr
