"""ptmrg from nothing, with default options. Its error bars are on the clock."""

import ptmrg

VERSIONS = {"ptmrg": ptmrg.__version__}


def run(problem, track):
    track.finish_at_limit()
    model = ptmrg.J1J2(problem.j2) if problem.j2 else ptmrg.Heisenberg()
    # A quick answer, and then larger D. No method can contract D=5 on the small tori.
    for D in (2, 4, 5) if problem.L > 8 else (2, 4):
        result = ptmrg.optimize(model, problem.L, D, sector=0)
        track.record(track.seconds(), result.energy, result.error, D=D, method=result.method)
