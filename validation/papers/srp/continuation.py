"""The paper's continuations, from the drift without control to a deputy's extremal."""

from __future__ import annotations

from dataclasses import dataclass, replace

from problems.srp.keys import Deputy, Swarm
from validation.papers.srp.collocation import Collocation, Iterate, Stage
from validation.papers.srp.plans import Extremal, NotFound

# The paper gives steps only for q_σ. The others take this many, and then halve what is left.
STEPS, HALVINGS = 4, 3
# The paper's last q_σ is 10⁴. Eq. 41 has no constant term, so its switch needs a sharper one.
LAST_DECADE = {"throttle": 4, "time": 8}


@dataclass(frozen=True, eq=False)
class Continued(Extremal):
    stages: list[Stage]
    """Those that were solved, in order."""


def continued(swarm: Swarm, deputy: Deputy, duration: float, is_free: bool) -> Continued:
    """``duration`` is the fixed one, or the guess of a free one."""
    problem = Collocation(swarm, deputy, duration)
    if not (first := problem.solve(Stage(), problem.guess())):
        raise NotFound("the first problem, of least energy with a free push, does not converge")
    solved = [first]
    for name, goal in _legs(swarm, is_free):
        _walk(problem, solved, name, goal)
    if not (last := problem.solve(solved[-1].stage, solved[-1], is_result=True)):
        raise NotFound("the last problem does not converge on a fine mesh")
    stages = [one.stage for one in solved]
    return Continued(problem.entry(last), problem.cost(last), stages)


def departures(swarm: Swarm) -> list[str]:
    """How ``continued`` differs from the paper's method."""
    is_limited, is_switched = swarm.control == "limited", swarm.objective != "energy"
    spans = [deputy.target.spans(swarm.mean_motion).values() for deputy in swarm.spacecraft]
    has_range = any(low < high for target in spans for low, high in target)
    return [
        "The misprints of the dynamics are corrected, the chief has no costates, and SciPy's "
        "collocation stands in for bvp4c.",
        "The first guess is the drift. It and the steps in q are ours, and a step that fails is "
        "passed over.",
        *["Eq. 33 blends its two candidates where they swap."] * is_limited,
        *["Eq. 39 is clipped to the throttle's limits."] * (not is_switched),
        *["Eq. 37 starts at q_σ = 10, from the plan of least energy."] * is_switched,
        *["It ends at 10⁸."] * (swarm.objective == "time"),
        *["The throttle has a branch at −1, and costs its size."] * (is_limited and is_switched),
        *["A target that is a range is fixed at its middle."] * has_range,
    ]


def _legs(swarm: Swarm, is_free: bool) -> list[tuple[str, dict[str, float]]]:
    free = [("the release of the duration", {"freedom": 1.0})] * is_free
    if swarm.control == "full":
        legs = [("the continuation of eq. 30", {"fade": 1.0}), *free]
    else:  # Along the Sun line alone, the duration may have to stand in for a control.
        legs = [*free, ("the continuation of eq. 33", {"turn": 1.0})]
    if swarm.objective != "energy":
        # With q_σ = 1, eq. 37 keeps the throttle above a quarter, which may already be too much.
        legs += [
            ("the change of cost", {swarm.objective: 1.0, "decades": 1.0}),
            ("the continuation of eq. 37", {"decades": LAST_DECADE[swarm.objective]}),
        ]
    return legs


def _walk(problem: Collocation, solved: list[Iterate], name: str, goal: dict[str, float]) -> None:
    """A step that fails is passed over, since the problems on the way need have no solution."""
    first, done = solved[-1].stage, 0.0

    def attempt(share: float) -> bool:
        nonlocal done
        moved = {key: (1 - share) * getattr(first, key) + share * q for key, q in goal.items()}
        if found := problem.solve(replace(first, **moved), solved[-1]):
            solved.append(found)
            done = share
        return found is not None

    steps = int(goal["decades"] - first.decades) if set(goal) == {"decades"} else STEPS
    for k in range(1, steps + 1):
        attempt(k / steps)
    share = 1.0
    for _ in range(HALVINGS):
        if done < 1 and attempt(share := (done + share) / 2):
            attempt(share := 1.0)
    if done < 1:
        raise NotFound(f"{name} converges no further than {done:.0%} of its way")
