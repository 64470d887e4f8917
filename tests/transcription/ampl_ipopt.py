"""A stand-in for the ``ipopt`` executable: it reads an .nl file and writes AMPL's .sol file."""

import sys
from pathlib import Path

if "-v" in sys.argv or "--version" in sys.argv:
    sys.exit(print("Ipopt 3.14.19 (Linux x86_64), ASL(20231111)"))

import casadi as ca


def typed(text):
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    return text


path = Path(sys.argv[1])
options = {
    key: typed(value) for key, _, value in (word.partition("=") for word in sys.argv[2:]) if value
}
read = ca.NlpBuilder()
read.import_nl(str(path))
nlp = {"x": ca.vertcat(*read.x), "f": read.f, "g": ca.vertcat(*read.g)}
solver = ca.nlpsol("solver", "ipopt", nlp, {"expand": True, "ipopt": options})
answer = solver(x0=read.x_init, lbx=read.x_lb, ubx=read.x_ub, lbg=read.g_lb, ubg=read.g_ub)
values, duals = answer["x"].elements(), (-answer["lam_g"]).elements()
code = {"Solve_Succeeded": 0, "Solved_To_Acceptable_Level": 1}.get(
    solver.stats()["return_status"], 500
)
head = ["Ipopt: done", "", "Options", 3, 1, 1, 0, len(duals), len(duals), len(values), len(values)]
path.with_suffix(".sol").write_text(
    "".join(f"{line}\n" for line in [*head, *duals, *values, f"objno 0 {code}"])
)
