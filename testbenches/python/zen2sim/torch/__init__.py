"""PyTorch modules whose products run on a chip.

>>> photonic = zen2sim.torch.convert(model, chip, exclude=["lm_head"])
>>> photonic(x).sum().backward()
>>> print(zen2sim.torch.coverage(photonic))
"""

try:
    import torch as _torch  # noqa: F401
except ImportError as error:
    raise ImportError("zen2sim.torch needs PyTorch: pip install 'zen2sim[torch]'") from error

from ._convert import Coverage, convert, coverage

__all__ = ["Coverage", "convert", "coverage"]
