"""ptmrg from nothing, with default options, and on the small tori with the ring.

Its error bars are on the clock.
"""

import ptmrg

VERSIONS = {"ptmrg": ptmrg.__version__}


def run(problem, track):
    track.finish_at_limit()
    model = ptmrg.J1J2(problem.j2) if problem.j2 else ptmrg.Heisenberg()
    # A quick answer, and then larger D. No method can contract D=5 on the small tori.
    dimensions, closure = ((2, 4, 5), None) if problem.L > 8 else ((2, 4), "ring")
    for D in dimensions:
        result = ptmrg.optimize(model, problem.L, D, sector=0, closure=closure)
        track.record(track.seconds(), result.energy, result.error, D=D, method=result.method)
