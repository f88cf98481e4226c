"""The one product that all others are made of, with its gradients."""

from typing import Any

import torch
from torch import Tensor

from .._chip import Chip
from .._products import Array, Keep


def _array(tensor: Tensor) -> Array:
    array: Array = tensor.to(torch.float32).numpy(force=True)
    return array


class Product(torch.autograd.Function):
    """x·wᵀ for x of (count, vectors, inner) and w of (count, rows, inner), with w in the cells."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, w: Tensor, chip: Chip, keep: Keep, in_situ: bool) -> Tensor:
        ctx.save_for_backward(x, w)
        ctx.chip, ctx.in_situ = chip, in_situ
        return torch.from_numpy(chip._layer(_array(x), _array(w), keep)).to(x)

    @staticmethod
    def backward(ctx: Any, error: Tensor) -> tuple[Tensor | None, ...]:
        x, w = ctx.saved_tensors

        def product(streamed: Tensor, held: Tensor) -> Tensor:
            if not ctx.in_situ:
                return streamed @ held.to(streamed).mT
            result: Tensor = Product.apply(streamed, held, ctx.chip, Keep.NEVER, True)
            return result

        # S36 holds the transposed weights in the cells, and S37 the errors.
        for_x = product(error, w.mT) if ctx.needs_input_grad[0] else None
        for_w = product(x.mT, error.mT).mT if ctx.needs_input_grad[1] else None
        return for_x, for_w, None, None, None
