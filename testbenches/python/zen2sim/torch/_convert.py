"""Sends the products of a module's forward pass to a chip.

No layer is replaced. Each module's `forward` notes its name, and a function mode takes the products
that are called meanwhile, so functional calls and other libraries' layers are found too.
"""

import contextlib
import copy
import dataclasses
import fnmatch
import functools
import inspect
import math
import threading
from collections.abc import Callable, Iterable
from types import CodeType
from typing import Any, Literal, TypeVar

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch._guards import active_fake_mode
from torch._ops import HigherOrderOperator, OpOverload
from torch.nn.utils.parametrize import ParametrizationList
from torch.overrides import TorchFunctionMode, _get_current_function_mode_stack, redispatch_function

from .. import _plain
from .._chip import Chip
from .._link import warn
from .._products import Array, Keep
from . import _callers, _calls, _functions, _weights
from ._noise import Scaling, with_noise_gradient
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


def _place(function: str, layer: str) -> str:
    return f"{function} in {layer or 'the top module'}"


@dataclasses.dataclass
class _Conversion:
    chip: Chip
    in_situ: bool
    excluded: set[str]
    coverage: Coverage = dataclasses.field(default_factory=Coverage)
    noise_aware: bool = False

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Conversion":
        """A copy of the module stays on the same chip."""
        return dataclasses.replace(self, coverage=Coverage())

    def leave(self, layer: str, function: str, reason: str) -> None:
        name = _place(function, layer)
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

    def install(self) -> None:
        vars(self.module).update(self.attributes())
        if isinstance(self.module, torch.fx.GraphModule):
            # A copy of a graph keeps no other attributes.
            self.module.meta.setdefault("_user_preserved_attributes", {}).update(self.attributes())

    def attributes(self) -> dict[str, Any]:
        ours = {"forward": self, "_replicate_for_data_parallel": self.replicate}
        is_graph = isinstance(self.module, torch.fx.GraphModule)
        return ours | {"__reduce_ex__": self.pickle_graph} if is_graph else ours

    def pickle_graph(self, protocol: int) -> tuple[Any, ...]:
        return *self.module.__reduce__(), self.attributes()

    def replicate(self) -> nn.Module:
        """A replica starts with the original's attributes, so it would run the original."""
        replica: nn.Module = type(self.module)._replicate_for_data_parallel(self.module)
        _Forward(replica, self.name, self.conversion).install()
        return replica

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        plain: Callable[..., Any] = self.own or type(self.module).forward.__get__(self.module)
        return plain

    @property
    def __signature__(self) -> inspect.Signature:
        # Hugging Face's generate() reads it.
        return inspect.signature(self.__wrapped__)

    @property
    def __code__(self) -> CodeType:
        # torch.export reads it before it calls, and so before it can be refused.
        return self.__wrapped__.__code__

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if _plain.wanted():
            return self.__wrapped__(*args, **kwargs)
        # The flag is the process's, so it may be another thread that exports.
        if torch.compiler.is_exporting() and active_fake_mode():
            raise ValueError("a chip cannot be exported; export the module before convert()")
        return self.converted(*args, **kwargs)

    @torch.compiler.disable
    def converted(self, /, *args: Any, **kwargs: Any) -> Any:
        _weights.mark_stand_ins(self.module)
        found = self.conversion.coverage
        left = len(found.on_cpu)
        result = self.run(self.__wrapped__, *args, **kwargs)
        if isinstance(self.module, ParametrizationList):
            _weights.mark(result)
        # Unless a warning has just said why.
        explained = len(found.on_cpu) > left and not self.conversion.excluded
        if not (self.name or found.on_chip or explained):
            warn(
                f"{type(self.module).__name__} has run no product on the chip: it has none, or "
                "they are excluded, or in a function that convert() does not take"
            )
        return result

    def run(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Calls `function`, and takes its products as this layer's."""
        # The mode is off within a function that it has passed on, such as a backward pass.
        active = [
            mode for mode in _get_current_function_mode_stack() if isinstance(mode, _Products)
        ]
        mode = active[-1] if active else _Products()
        outer, _running.layer = _running.layer, self
        try:
            with contextlib.nullcontext() if active else mode:
                result = function(*args, **kwargs)
        finally:
            _running.layer = outer
        if mode.compiled:
            name, mode.compiled = mode.compiled, ""
            self.conversion.leave(self.name, name, "it is compiled, with any products in it")
        return result

    def claim_recomputations(self) -> None:
        """A checkpoint runs its function again in the backward pass, outside every `forward`."""
        for holder, attribute in _callers.recomputations(since=_Forward.run.__code__):
            function = getattr(holder, attribute)
            if getattr(function, "func", None) != self.run:
                setattr(holder, attribute, functools.partial(self.run, function))


class _Running(threading.local):
    layer: _Forward | None = None


_running = _Running()


def _multiply(conversion: _Conversion, layer: str, function: str, x: Tensor, w: Tensor) -> Tensor:
    """x·wᵀ, for any leading axes that broadcast."""
    if not (x.is_floating_point() and w.is_floating_point()):
        raise _functions.Unsuited(_functions.NOT_DENSE)
    keep = Keep.NEVER
    if _weights.is_weight(w):
        # Weights that are being trained may never come again.
        keep = Keep.WHEN_REPEATED if w.requires_grad and torch.is_grad_enabled() else Keep.ALWAYS
    stack = np.broadcast_shapes(x.shape[:-2], w.shape[:-2])
    shape = (*stack, x.shape[-2], w.shape[-2])
    count = 1 if math.prod(w.shape[:-2]) == 1 else math.prod(stack)
    if count == 1:
        # All that meet one matrix stream through its tiles together.
        x, w = x.reshape(1, math.prod(x.shape[:-1]), x.shape[-1]), w.reshape(1, *w.shape[-2:])
    else:
        x, w = (t.expand(*stack, *t.shape[-2:]).reshape(count, *t.shape[-2:]) for t in (x, w))

    # Counted here, where the arrays also have the axes that vmap hides.
    def on_chip(inputs: Array, weights: Array) -> Array:
        try:
            result = conversion.chip._layer(inputs, weights, keep)
        except ValueError as error:
            raise ValueError(f"{_place(function, layer)}: {error}") from None
        macs = conversion.coverage.on_chip
        macs[layer] = macs.get(layer, 0) + result.size * inputs.shape[-1]
        return result

    in_situ = functools.partial(conversion.chip._layer, keep=Keep.NEVER)
    y: Tensor = Product.apply(x, w, on_chip, in_situ if conversion.in_situ else None)
    if conversion.noise_aware and torch.is_grad_enabled():
        y = with_noise_gradient(y, x, w, Scaling(**conversion.chip._state.description["scaling"]))
    return y.reshape(shape)


class _Products(TorchFunctionMode):
    def __init__(self, out_proj: Tensor | None = None) -> None:
        super().__init__()
        # Attention uses this child's weights without calling it.
        self.out_proj = out_proj
        self.compiled = ""

    def __torch_function__(
        self,
        func: Any,
        types: Any,
        args: tuple[Any, ...] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        kwargs = kwargs or {}
        # These two are written in Python, and their products are the calls within.
        if func is F.multi_head_attention_forward:
            with _Products(out_proj=args[11]):
                return redispatch_function(func, types, args, kwargs)
        if func is F.linear_cross_entropy:
            # Its options would hide them in an operator that only saves memory.
            with self:
                return redispatch_function(func, types, args, kwargs | {"options": None})
        if isinstance(func, HigherOrderOperator) and torch.compiler.is_dynamo_compiling():
            # Such as torch.cond, which is compiled whole. Only this assignment runs with each call.
            self.compiled = func.name()
            return func(*args, **kwargs)
        generic = func.overloadpacket if isinstance(func, OpOverload) else func
        taken, function = _functions.TAKEN.get(generic), getattr(generic, "__name__", "")
        if taken is None and function not in _functions.LEFT:
            return func(*args, **kwargs)
        return self.product(func, taken, function, args, kwargs)

    @torch.compiler.disable
    def product(
        self,
        func: Any,
        taken: Callable[..., Tensor] | None,
        function: str,
        args: tuple[Any, ...],
        kwargs: dict[str, Any],
    ) -> Any:
        running = _running.layer
        if running is None or _callers.makes_weights():
            return func(*args, **kwargs)
        conversion, layer = running.conversion, self.layer_of(running, args)
        try:
            if layer in conversion.excluded:
                raise _functions.Unsuited("it is excluded")
            if taken is None:
                raise _functions.Unsuited("the chip does not take this function")
            running.claim_recomputations()
            multiply = functools.partial(_multiply, conversion, layer, function)
            return _calls.call(func, taken, multiply, args, kwargs)
        except _functions.Unsuited as reason:
            conversion.leave(layer, function, str(reason))
        return func(*args, **kwargs)

    def layer_of(self, running: _Forward, args: tuple[Any, ...]) -> str:
        child = ""
        if isinstance(running.module, torch.fx.GraphModule):
            # An exported graph calls none of its layers.
            child = _weights.owner(running.module, args)
        elif isinstance(running.module, nn.MultiheadAttention) and self.out_proj is not None:
            child = "out_proj" if any(arg is self.out_proj for arg in args) else ""
        return f"{running.name}.{child}".strip(".")


class _CopyingResults(TorchFunctionMode):
    """Lets `deepcopy` take tensors that were computed, as pruned and normalised weights are."""

    def __torch_function__(
        self,
        func: Any,
        types: Any,
        args: tuple[Any, ...] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        if func is Tensor.__deepcopy__ and not args[0].is_leaf:
            return args[0].detach().clone()
        return func(*args, **(kwargs or {}))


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
    gradients: Literal["exact", "noise_aware", "in_situ"] = "exact",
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
            `"noise_aware"` adds that the noise grows with the operands, for fine-tuning.
            `"in_situ"` runs both backward products on the chip, as the paper does.
    """
    if not isinstance(module, nn.Module) or not isinstance(chip, Chip):
        raise ValueError("convert() takes a torch.nn.Module and a zen2sim.Chip")
    if gradients not in ("exact", "in_situ", "noise_aware"):
        raise ValueError(
            f"gradients is {gradients!r}, but must be one of exact, in_situ, noise_aware"
        )
    if isinstance(module, torch.jit.ScriptModule):
        raise ValueError(
            "a TorchScript module hides its products; convert the module that it was made from"
        )
    patterns = (
        exclude if isinstance(exclude, Iterable) and not isinstance(exclude, str) else [exclude]
    )
    conversion = _Conversion(chip, gradients == "in_situ", _excluded(module, patterns))
    conversion.noise_aware = gradients == "noise_aware"
    with _CopyingResults():
        converted = copy.deepcopy(module)
    for name, layer in converted.named_modules():
        if isinstance(layer, torch.jit.ScriptModule) or hasattr(layer, "_packed_params"):
            conversion.leave(name, "every product", "the layer is compiled or quantised")
        else:
            _Forward(layer, name, conversion).install()
    return converted


def coverage(module: nn.Module) -> Coverage:
    """Says which products of a converted module have run on the chip so far, and which have not."""
    forward = getattr(module, "forward", None)
    if not isinstance(forward, _Forward):
        raise ValueError("coverage() takes a module that convert() returned")
    return copy.deepcopy(forward.conversion.coverage)
