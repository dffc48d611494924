"""Variational Monte Carlo in NetKet: Marshall's signs, exchange sampling at Sᶻ = 0, and SR.

It follows NetKet's tutorial "Ground-State: Heisenberg model" and the reference page of `VMC_SR`.
The GCNN of its J1–J2 example suits a GPU: on one core even two layers of it start more slowly.
On 16×16 an RBM takes too few steps in the time, and a Jastrow factor ends far lower.
An energy comes from fresh samples of frozen parameters, and never from the descent's own.
"""

import functools

import flax.linen
import jax
import netket as nk
import numpy as np
import optax

VERSIONS = {"netket": nk.__version__, "jax": jax.__version__}
# NetKet's H is made of Pauli matrices.
PAULI = 4
# Shorter steps leave less noise in the last parameters.
LEARNING_RATE = optax.exponential_decay(0.01, 300, 0.5, end_value=0.0025)
# A large shift steadies the first steps. Much below 1e-3, sampling noise raises the energy again.
DIAGONAL_SHIFT = optax.exponential_decay(1e-2, 300, 0.1, end_value=1e-3)
# On 16×16 the metric's eigenvalues are in the hundreds, so the shift is larger too.
LARGE_SHIFT = optax.exponential_decay(2.0, 30, 0.1, end_value=0.1)
# A measurement has enough chains to give its error to 6%. The last one has more batches.
CHAINS, BATCH, FINAL_BATCHES = 128, 2048, 8
# On 16×16 each sample averages over more sites, and costs far more.
LARGE_BATCH = 512


class Jastrow(flax.linen.Module):
    """A weight for each distance between two spins, up to the square's symmetry."""

    L: int

    @flax.linen.compact
    def __call__(self, spins):
        sites = np.indices((self.L, self.L)).reshape(2, -1).T
        apart = np.abs(sites[:, None] - sites)
        apart = np.sort(np.minimum(apart, self.L - apart)) @ [self.L, 1]
        kinds, kind = np.unique(apart, return_inverse=True)
        weights = self.param("weights", jax.nn.initializers.zeros, kinds.shape, np.float32)
        spins = spins.astype(np.float32)
        return (spins @ weights[kind.reshape(apart.shape)] * spins).sum(axis=-1) / 2


def hamiltonian(problem):
    couplings = [1.0, problem.j2] if problem.j2 else [1.0]
    graph = nk.graph.Square(problem.L, max_neighbor_order=len(couplings))
    spins = nk.hilbert.Spin(s=1 / 2, N=graph.n_nodes, total_sz=0)
    signs = [True, False][: len(couplings)]
    return graph, nk.operator.Heisenberg(spins, graph, J=couplings, sign_rule=signs)


def network(problem, graph):
    """The model and its samples a step: several a parameter, and hundreds of steps on a core."""
    rbm = functools.partial(
        nk.models.RBMSymm,
        symmetries=graph.translation_group(),
        # Without biases it is even under a flip of all spins.
        use_visible_bias=False,
        use_hidden_bias=False,
    )
    normal = jax.nn.initializers.normal
    if problem.L > 8:
        return Jastrow(problem.L), 512
    if not problem.j2:
        return rbm(alpha=4, kernel_init=normal(0.02)), 1024
    # Frustration changes the signs. Complex weights and a sum over the point group can follow.
    term = rbm(alpha=2, param_dtype=complex, kernel_init=normal(0.05))
    return nk.nn.blocks.SymmExpSum(term, graph.point_group()), 384


def sampled_state(model, graph, H, chains, samples, seed):
    sampler = nk.sampler.MetropolisExchange(H.hilbert, graph=graph, n_chains=chains)
    return nk.vqs.MCState(
        sampler,
        model,
        n_samples=samples,
        n_discard_per_chain=0,
        chunk_size=1024,
        seed=seed,
        sampler_seed=seed,
    )


def measure(state, H, parameters, step, final):
    """The chains are independent, so the scatter of their means includes autocorrelation."""
    state.parameters = parameters
    for _ in range(3):  # for the chains to forget the last parameters
        state.sample()
    batches = []
    for _ in range(FINAL_BATCHES if final else 1):
        state.sample()
        batches.append(np.asarray(state.local_estimators(H).data).real)
    means = np.hstack(batches).mean(axis=1) / (PAULI * H.hilbert.size)
    return {"energy": means.mean(), "error": means.std(ddof=1) / CHAINS**0.5, "step": step}


def run(problem, track):
    graph, H = hamiltonian(problem)
    model, samples = network(problem, graph)
    state = sampled_state(model, graph, H, samples // 2, samples, seed=0)
    # Made when it is first needed, which is off the clock.
    batch = LARGE_BATCH if problem.L > 8 else BATCH
    probe = functools.cache(lambda: sampled_state(model, graph, H, CHAINS, batch, seed=1))
    for _ in range(5):  # the chains start at random, and then carry on from step to step
        state.sample()

    def after_step(step, log, driver):
        if not np.isfinite(log["Energy"].mean):
            raise FloatingPointError(f"the descent diverged at step {step}")
        parameters = jax.block_until_ready(state.parameters)
        track.step(lambda final: measure(probe(), H, parameters, step, final))
        return True

    driver = nk.driver.VMC_SR(
        H,
        optax.sgd(LEARNING_RATE),
        diag_shift=LARGE_SHIFT if problem.L > 8 else DIAGONAL_SHIFT,
        variational_state=state,
        on_the_fly=False,
    )
    driver.run(10**9, out=None, callback=after_step, show_progress=False)


def exact_energies(problem):
    graph, H = hamiltonian(problem)
    return {"Lanczos": nk.exact.lanczos_ed(H)[0] / (PAULI * graph.n_nodes)}
