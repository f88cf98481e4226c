"""Lets the gradient see that the chip's error grows with its operands.

Firmware scales each operand to full range, so a result's error is a draw that no weight changes,
times the operands' sizes. The draw is the chip's own; only the sizes are differentiated.
"""

import dataclasses

import torch.nn.functional as F
from torch import Tensor

_ROTATED_BLOCK = 64
_FEWEST_FOR_MEAN = 8
_TINY = 1e-18  # its square, which derivatives divide by, is still a float32


@dataclasses.dataclass(frozen=True)
class Scaling:
    """How firmware brings the operands into the converters' range."""

    means: bool
    balance: bool
    rotation: bool
    piece: int  # elements that share a scale factor; 0 is a whole row or vector
    one_scale: bool  # for the whole operand
    measured_gain: bool  # the receivers' gain follows the scaled operands' RMS


def _without_mean(lines: Tensor) -> Tensor:
    if min(lines.shape[1:]) < _FEWEST_FOR_MEAN:
        return lines
    mean = F.normalize(F.normalize(lines.detach(), dim=2).sum(1, keepdim=True), dim=2)
    return lines - (lines @ mean.mT) * mean


def _squared_sizes(lines: Tensor, scaling: Scaling) -> Tensor:
    """Of each piece of each line. After a rotation, a piece's peak follows its block's norm."""
    inner = lines.shape[2]
    length = inner if not scaling.piece else _ROTATED_BLOCK if scaling.rotation else scaling.piece
    squares = F.pad(lines.square(), (0, -inner % length)).unflatten(2, (-1, length))
    sizes: Tensor = squares.sum(3) if scaling.rotation else squares.amax(3)
    if scaling.one_scale:
        sizes = sizes.amax(1, keepdim=True)
    if scaling.measured_gain:
        sizes = sizes * (squares.sum(3) / (sizes + _TINY)).mean((1, 2), keepdim=True)
    return sizes


def _log_spread(x: Tensor, w: Tensor, scaling: Scaling) -> Tensor:
    """Of each result's error, but for a constant."""
    x, w = (t / t.detach().abs().amax().clamp_min(_TINY) for t in (x, w))
    if scaling.means:
        x, w = _without_mean(x), _without_mean(w)
    if scaling.balance:
        of_x, of_w = (t.detach().square().mean(1, keepdim=True) + _TINY for t in (x, w))
        factors = (of_w / of_x) ** 0.25
        x, w = x * factors, w / factors
    return (_squared_sizes(x, scaling) @ _squared_sizes(w, scaling).mT + _TINY).log() / 2


def with_noise_gradient(y: Tensor, x: Tensor, w: Tensor, scaling: Scaling) -> Tensor:
    """`y`, the chip's x·wᵀ, with the same values and the error's part in its derivatives."""
    if y.numel() * x.shape[2] == 0:
        return y
    x, w = x.to(y), w.to(y)
    spread = _log_spread(x, w, scaling)
    return y + (y.detach() - x.detach() @ w.detach().mT) * (spread - spread.detach())
