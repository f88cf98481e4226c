"""Sends the products of a module's forward pass to a chip.

No layer is replaced. Each module's `forward` notes its name, and a function mode takes the products
that are called meanwhile, so functional calls and other libraries' layers are found too.
"""

import contextlib
import copy
import dataclasses
import fnmatch
import inspect
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal, TypeVar

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode, redispatch_function

from .._chip import Chip
from .._link import warn
from .._products import Keep
from . import _functions
from ._product import Product

M = TypeVar("M", bound=nn.Module)


@dataclasses.dataclass
class Coverage:
    """Where a converted module's products have run so far, by the name of their layer.

    Attributes:
        on_chip: The multiply-accumulates of each layer's forward passes.
        on_cpu: The products that stayed with PyTorch, and why.
    """

    on_chip: dict[str, int] = dataclasses.field(default_factory=dict)
    on_cpu: dict[str, str] = dataclasses.field(default_factory=dict)

    def __str__(self) -> str:
        return "\n".join(
            [
                f"On the chip: {sum(self.on_chip.values()):,} MACs in {len(self.on_chip)} layers.",
                *(f"On the CPU: {name}: {reason}." for name, reason in self.on_cpu.items()),
                "The chip's counters cover only its products. Activations, normalisation and all "
                "else run in PyTorch, uncounted; chip.infer() counts a whole network.",
            ]
        )


@dataclasses.dataclass
class _Conversion:
    chip: Chip
    in_situ: bool
    excluded: set[str]
    coverage: Coverage = dataclasses.field(default_factory=Coverage)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Conversion":
        """A copy of the module stays on the same chip."""
        return dataclasses.replace(self, coverage=Coverage())

    def leave(self, layer: str, function: str, reason: str) -> None:
        name = f"{function} in {layer or 'the top module'}"
        if name not in self.coverage.on_cpu:
            self.coverage.on_cpu[name] = reason
            if layer not in self.excluded:
                warn(f"{name} stays on the CPU: {reason}")


class _Forward:
    """Stands in for one module's `forward`."""

    def __init__(self, module: nn.Module, name: str, conversion: _Conversion) -> None:
        self.module, self.name, self.conversion = module, name, conversion
        own = vars(module).get("forward")
        self.own: Any = own.own if isinstance(own, _Forward) else own

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        plain: Callable[..., Any] = self.own or type(self.module).forward.__get__(self.module)
        return plain

    @property
    def __signature__(self) -> inspect.Signature:
        # Hugging Face's generate() reads it.
        return inspect.signature(self.__wrapped__)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if _running.plain:
            return self.__wrapped__(*args, **kwargs)
        outer, _running.layer = _running.layer, self
        try:
            if outer is not None:
                return self.__wrapped__(*args, **kwargs)
            with _Products():
                return self.__wrapped__(*args, **kwargs)
        finally:
            _running.layer = outer


class _Running(threading.local):
    layer: _Forward | None = None
    plain = False


_running = _Running()


@contextlib.contextmanager
def plain() -> Iterator[None]:
    """Meanwhile, converted modules run as they did before."""
    _running.plain = True
    try:
        yield
    finally:
        _running.plain = False


def _multiply(conversion: _Conversion, layer: str, x: Tensor, w: Tensor) -> Tensor:
    """x·wᵀ, for any leading axes that broadcast."""
    for tensor in (x, w):
        if (
            not tensor.is_floating_point()
            or tensor.layout != torch.strided
            or tensor.is_nested
            or tensor.is_meta
        ):
            raise _functions.Unsuited("its operands are not dense floating-point tensors")
    if x.shape[-1] != w.shape[-1]:
        raise ValueError(f"the inputs have {x.shape[-1]} features, but the weights {w.shape[-1]}")
    keep = Keep.NEVER
    if _functions.is_weight(w):
        # Weights that are being trained may never come again.
        keep = Keep.WHEN_REPEATED if w.requires_grad and torch.is_grad_enabled() else Keep.ALWAYS
    stack = torch.broadcast_shapes(x.shape[:-2], w.shape[:-2])
    shape = (*stack, x.shape[-2], w.shape[-2])
    count = 1 if math.prod(w.shape[:-2]) == 1 else math.prod(stack)
    if count == 1:
        # All that meet one matrix stream through its tiles together.
        x, w = x.reshape(1, math.prod(x.shape[:-1]), x.shape[-1]), w.reshape(1, *w.shape[-2:])
    else:
        x, w = (t.expand(*stack, *t.shape[-2:]).reshape(count, *t.shape[-2:]) for t in (x, w))
    y: Tensor = Product.apply(x, w, conversion.chip, keep, conversion.in_situ)
    on_chip = conversion.coverage.on_chip
    on_chip[layer] = on_chip.get(layer, 0) + y.numel() * x.shape[-1]
    return y.reshape(shape)


class _Products(TorchFunctionMode):
    def __torch_function__(
        self,
        func: Any,
        types: Any,
        args: tuple[Any, ...] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        kwargs = kwargs or {}
        if func is F.multi_head_attention_forward:
            # It is written in Python, and its products are the calls within.
            with self:
                return redispatch_function(func, types, args, kwargs)
        running, taken = _running.layer, _functions.TAKEN.get(func)
        function = getattr(func, "__name__", "")
        if running is None or (taken is None and function not in _functions.LEFT):
            return func(*args, **kwargs)
        conversion, layer, module = running.conversion, running.name, running.module
        # Attention uses this child's weights without calling it.
        if (
            func is F.linear
            and isinstance(module, nn.MultiheadAttention)
            and args[1] is module.out_proj.weight
        ):
            layer = f"{layer}.out_proj".lstrip(".")
        try:
            if layer in conversion.excluded:
                raise _functions.Unsuited("it is excluded")
            if taken is None:
                raise _functions.Unsuited("the chip does not take this function")
            if kwargs.get("out") is not None or kwargs.keys() & {"vec", "mat", "out_dtype"}:
                raise _functions.Unsuited("the chip does not take these keywords")
            given = {key: value for key, value in kwargs.items() if key != "out"}
            return taken(lambda x, w: _multiply(conversion, layer, x, w), *args, **given)
        except _functions.Unsuited as reason:
            conversion.leave(layer, function, str(reason))
        except ValueError as error:
            raise ValueError(f"{function} in {layer or 'the top module'}: {error}") from None
        return func(*args, **kwargs)


def _excluded(module: nn.Module, patterns: Iterable[str]) -> set[str]:
    names = dict(module.named_modules(remove_duplicate=False))
    left_out: set[nn.Module] = set()
    for pattern in patterns:
        found = (
            [names[name] for name in fnmatch.filter(names, pattern)]
            if isinstance(pattern, str)
            else []
        )
        if not found:
            raise ValueError(f"exclude has {pattern!r}, which matches no name of named_modules()")
        left_out.update(child for layer in found for child in layer.modules())
    return {name for name, layer in names.items() if layer in left_out}


def convert(
    module: M,
    chip: Chip,
    *,
    exclude: Iterable[str] = (),
    gradients: Literal["exact", "in_situ"] = "exact",
) -> M:
    """Returns a copy of `module` whose linear, convolution and attention products run on `chip`.

    The copy has the same classes and `state_dict` keys, and any optimiser trains it. A product that
    the chip cannot take stays with PyTorch, with a warning; `coverage()` lists them. The chip's
    counters cover only the products, and not the activations or anything else between them.

    Args:
        module: It is left as it is.
        chip: Several modules may share one.
        exclude: Layers to leave on the CPU, with their children: names as `named_modules()` gives
            them, or patterns such as `"*.attn"`.
        gradients: `"exact"` takes them in floating point, behind the noisy forward pass.
            `"in_situ"` runs both backward products on the chip, as the paper does.
    """
    if not isinstance(module, nn.Module) or not isinstance(chip, Chip):
        raise ValueError("convert() takes a torch.nn.Module and a zen2sim.Chip")
    if gradients not in ("exact", "in_situ"):
        raise ValueError(f"gradients is {gradients!r}, but must be one of exact, in_situ")
    if isinstance(module, torch.jit.ScriptModule):
        raise ValueError(
            "a TorchScript module hides its products; convert the module that it was made from"
        )
    patterns = (
        exclude if isinstance(exclude, Iterable) and not isinstance(exclude, str) else [exclude]
    )
    conversion = _Conversion(chip, gradients == "in_situ", _excluded(module, patterns))
    converted = copy.deepcopy(module)
    for name, layer in converted.named_modules():
        if isinstance(layer, torch.jit.ScriptModule) or hasattr(layer, "_packed_params"):
            conversion.leave(name, "every product", "the layer is compiled or quantised")
        else:
            layer.forward = _Forward(layer, name, conversion)
    return converted


def coverage(module: nn.Module) -> Coverage:
    """Says which products of a converted module have run on the chip so far, and which have not."""
    forward = getattr(module, "forward", None)
    if not isinstance(forward, _Forward):
        raise ValueError("coverage() takes a module that convert() returned")
    return copy.deepcopy(forward.conversion.coverage)
