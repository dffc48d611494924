"""The squared order parameter of the Heisenberg antiferromagnet at D=3, and its extrapolation.

It measures the stored states, in under two minutes.
"""

import ptmrg
from ptmrg.scaling import fit_order
from ptmrg.support.streams import escape_unprintable

escape_unprintable()

MONTE_CARLO = {6: 0.2098, 8: 0.1778, 10: 0.1594}
INFINITE = 0.30743  # m, from Sandvik and Evertz, arXiv:0807.0682

values, errors = [], []
for L, known in MONTE_CARLO.items():
    state = ptmrg.load_state(f"heisenberg-D3-L{L}")
    found = ptmrg.structure_factor(
        state, ptmrg.Heisenberg(), L, closure="ring", tolerance=1e-3, max_seconds=90
    )
    values.append(found.m_squared)
    errors.append(found.m_squared_error)
    print(f"L={L}: m² = {values[-1]:.4f} ± {errors[-1]:.4f} (chi {found.chi}), Monte Carlo {known}")
    assert abs(found.m_squared / known - 1) < 0.1

ours = fit_order(list(MONTE_CARLO), values, errors)
theirs = fit_order(list(MONTE_CARLO), list(MONTE_CARLO.values()))
print(f"m = {ours.m:.3f} ± {ours.m_error:.3f}")
print(f"Monte Carlo: {theirs.m:.3f} ± {theirs.m_error:.3f} by the same fit, {INFINITE} at large L")
