"""Break symtn in one place at a time, in a temporary copy, and count what the tests catch.

python benchmarks/symtn_mutations.py [text that a mutant's file or code must contain]
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]

# Source file -> (right code, wrong code, test module that should notice, filter on test names).
MUTANTS = {
    "structure/symmetry.py": [
        ("return -a % n if n else -a", "return a % n if n else -a", "construction", "lie_where"),
    ],
    "structure/layout.py": [
        ("start + row * width + col,", "start + row * width,", "construction", "lie_where"),
    ],
    "structure/moves.py": [
        ("(adjacent | (length == 1)).all()", "adjacent.any()", "reshaping", "every_way"),
        ("np.arange(len(data))", "np.arange(len(data))[::-1].copy()", "reshaping", "every_way"),
        (" and ((old[1] == new[1]) | (shapes == 1)).all()", "", "reshaping", "every_way"),
        ("offsets + (first * fused_strides).sum(axis=1)", "offsets", "reshaping", "fuse"),
    ],
    "structure/products.py": [
        ("symmetry.add(a.charge, b.charge)", "a.charge", "contraction", "tensordot"),
        ("signed_charges(leg.dual)", "signed_charges(leg)", "contraction", "leading"),
        ("banded=True", "banded=False", "contraction", "leading"),
    ],
    "operations/contract.py": [
        ("dtype, plan.fills[2])", "dtype, False) + 1", "contraction", "tensordot"),
        ("dtype, plan.fills[side])", "dtype, False) + 1", "contraction", "tensordot"),
        ("range(0, len(x), _STRIP)", "range(0, len(x) - _STRIP, _STRIP)", "contraction", "thin"),
        ("else factor.T", "else factor.T.conj()", "contraction", "tensordot"),
    ],
    "operations/network.py": [("tuple(reversed(opened))", "tuple(opened)", "contraction", "ncon")],
    "operations/reshape.py": [
        ("tensor._data.conj()", "tensor._data", "reshaping", "conj"),
        ("transpose(g, inverse)", "transpose(g, order)", "reshaping", "transpose"),
    ],
    "operations/arithmetic.py": [
        ("np.vdot(x, y)", "np.dot(x, y)", "construction", "arithmetic"),
        ("-overlap / number", "overlap / number", "construction", "arithmetic"),
        ("data.conj() / value", "data / value", "construction", "arithmetic"),
        ("number = value.item()", "number = value", "linalg", "single"),
    ],
    "operations/embedding.py": [("used[axis][j] += size", "pass", "reshaping", "direct_sum")],
    "linalg/singular.py": [
        ("turn_u - turn_v, col + row", "turn_u + turn_v, col + row", "linalg", "svd"),
        ("if u.shape[0] > n:", "if False:", "linalg", "svd"),
        ("np.where(apart, 0, z + dagger(z))", "np.diag(2 * z.diagonal().real)", "degeneracy", ""),
    ],
    "linalg/hermitian.py": [
        ("gv[q].conj(), w[:k]", "gv[q], w[:k]", "linalg", "eigh"),
        ("gap = w[:k] - w[k:, None]", "gap = w[:k] + w[k:, None]", "linalg", "eigh"),
    ],
    "linalg/orthogonal.py": [
        ("turn.diagonal() / 2", "turn.diagonal() * 0", "linalg", "qr"),
        ("x + np.linalg.pinv(", "x + 0 * np.linalg.pinv(", "degeneracy", "pivot"),
    ],
    "linalg/spectrum.py": [("else _inverse(v, q)", "else dagger(v)", "linalg", "eigenvalues")],
    "linalg/functions.py": [
        ("expm_frechet(matrix.T,", "expm_frechet(dagger(matrix),", "linalg", "expm"),
        ("coupling * (other * ratio)", "0", "linalg", "pinv"),
        ("quotient(powers[:, None] - powers, a - b, ~close)", "0", "linalg", "powm"),
    ],
    "linalg/truncation.py": [
        ("_MULTIPLET = 1e-10", "_MULTIPLET = 0", "degeneracy", "twins"),
        ("values > noise", "values > 0", "degeneracy", "rank"),
    ],
    "tracing.py": [
        ("for value in args)", "for value in args[:0])", "autodiff", "second"),
        ("autograd.tracer.trace_stack.new_trace = _new_trace", "", "autodiff", "nested"),
    ],
    "solvers.py": [("gradient, conjugate=True", "gradient", "solvers", "minimize")],
}


def tests_fail(source, module, names):
    command = [sys.executable, "-B", "-m", "pytest", "-xq", "--hypothesis-profile=unshrunk"]
    command += ["-p", "no:cacheprovider", f"tests/symtn/test_{module}.py", "-k", names]
    environment = os.environ | {"PYTHONPATH": str(source)}
    run = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if run.returncode not in (0, 1):
        raise RuntimeError(f"the tests did not run:\n{run.stdout}{run.stderr}")
    return run.returncode == 1


def main(wanted=""):
    """The test suite must pass beforehand, or every mutant would count as caught."""
    caught = []
    with tempfile.TemporaryDirectory() as folder:
        package = shutil.copytree(ROOT / "src" / "symtn", Path(folder) / "symtn")
        for name, mutants in MUTANTS.items():
            original = (package / name).read_text(encoding="utf-8")
            for right, wrong, *tests in mutants:
                if wanted not in name + right:
                    continue
                if original.count(right) != 1:
                    raise RuntimeError(f"{right!r} must occur exactly once in {name}")
                (package / name).write_text(original.replace(right, wrong), encoding="utf-8")
                caught.append(tests_fail(folder, *tests))
                print("caught" if caught[-1] else "MISSED", f"{name}: {right}", flush=True)
            (package / name).write_text(original, encoding="utf-8")
    print(f"{sum(caught)} of {len(caught)} caught")
    return 0 if all(caught) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
