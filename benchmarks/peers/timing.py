"""One timed solve, in a forked process: it can be cut off, and leaves nothing for the next."""

import json
import os
import signal
import time

from search import NotConverged


def _cpu():
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _cut_off(limit):
    return {"outcome": "cut off", "seconds": limit}


def _outcome(solve, limit):
    signal.setitimer(signal.ITIMER_PROF, limit)
    began = _cpu()
    try:
        found = {"outcome": "converged", "cost": float(solve())}
    except NotConverged as failure:
        found = {"outcome": "not converged", "said": str(failure)[:200]}
    except Exception as failure:
        found = {"outcome": "crashed", "said": repr(failure)[:200]}
    signal.setitimer(signal.ITIMER_PROF, 0)
    seconds = _cpu() - began
    # The timer counts ticks, and can be late on a busy machine.
    return found | {"seconds": seconds} if seconds <= limit else _cut_off(limit)


def timed(solve, limit, warm_up=None):
    """The warm-up takes the page faults that follow a fork, which would add to a short time."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        try:
            if warm_up:
                warm_up()
            os.write(writer, json.dumps(_outcome(solve, limit)).encode())
        finally:
            os._exit(0)
    os.close(writer)
    with os.fdopen(reader) as pipe:
        report = pipe.read()
    _, status, usage = os.wait4(child, 0)
    if report:
        return json.loads(report)
    code = os.waitstatus_to_exitcode(status)
    if code == -signal.SIGPROF:
        return _cut_off(limit)
    return {
        "outcome": "crashed",
        "said": f"exit {code}",
        "seconds": usage.ru_utime + usage.ru_stime,
    }
