"""What a user would write instead: the paper's scheme, dense, with PyTorch's autograd.

It has the same steps and the same closure as `closure="paper"`, a good contraction order, and
keeps its intermediates instead of running steps again. Needs `pip install torch==2.13.0`.
"""

import numpy as np
import torch


def join(block, column, isometry):
    block = torch.einsum("uldr,uax->ldrax", block, isometry)
    block = torch.einsum("ldrax,arbc->ldxbc", block, column)
    block = torch.einsum("ldxbc,dby->xlyc", block, isometry)
    return block / block.detach().norm()


class Leading(torch.autograd.Function):
    """The leading eigenvectors. torch's own rule divides by the zero gaps among dropped ones."""

    @staticmethod
    def forward(ctx, gram, count):
        values, vectors = torch.linalg.eigh(gram)
        ctx.save_for_backward(values, vectors)
        return vectors[:, -count:]

    @staticmethod
    def backward(ctx, cotangent):
        values, vectors = ctx.saved_tensors
        count = cotangent.shape[1]
        kept, dropped = vectors[:, -count:], vectors[:, :-count]
        core = dropped.T @ cotangent / (values[-count:] - values[:-count, None])
        half = dropped @ core @ kept.T
        return (half + half.T) / 2, None


def energy_and_gradient(array: np.ndarray, bond: np.ndarray, L: int, chi: int):
    """`bond` is the two-site matrix whose expectation value is the energy per site."""
    tensor = torch.tensor(array, requires_grad=True)
    d = array.shape[1] ** 2
    opened = torch.einsum("suldr,SULDR->sSuUlLdDrR", tensor, tensor).reshape(2, 2, d, d, d, d)
    site = opened[0, 0] + opened[1, 1]
    block = column = row = site
    for _ in range(2 * L - 5):
        left = torch.einsum("uldr,UldR->urUR", block, block)
        right = torch.einsum("arbc,ARbc->arAR", column, column)
        size = len(block) * d
        gram = torch.einsum("urUR,arAR->uaUA", left, right).reshape(size, size)
        isometry = Leading.apply(gram, min(chi, size)).reshape(len(block), d, -1)
        grown = join(block, column, isometry), join(row, site, isometry), column
        block, column, row = (t.permute(1, 0, 3, 2) for t in grown)
    body = torch.einsum("uldr,dLuR->lLrR", block, row)
    strip = torch.einsum("uldr,sSdLuR->sSlLrR", column, opened)
    half = torch.einsum("lLrR,sSrRmM->sSlLmM", body, strip)
    density = torch.einsum("sSlLmM,tTmMlL->stST", half, strip).reshape(4, 4)
    energy = (density * torch.tensor(bond)).sum() / density.trace()
    energy.backward()
    return energy.item(), tensor.grad.numpy()
