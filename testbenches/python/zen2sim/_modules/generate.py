"""`Chip.generate`: the chip gives the logits, and Hugging Face picks the tokens from them."""

import copy
import dataclasses
import os
import weakref
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import torch
import transformers
from torch import Tensor

from .. import _run
from .._link import Link, warn
from .._loaded import Loaded, Options, plain_arrays
from .._products import numbers
from .._session import Session
from .decoder import FAMILIES, write_decoder
from .export import checksum, evaluating
from .samples import Array, difference

_HIDDEN = -1e30  # finite, since padding sees no token at all
_OWN_TEXTS, _OWN_TOKENS = 4, 64
_DEFAULT_NEW_TOKENS = 20  # Hugging Face's
_MOST_SCORES = 1 << 29


def _token_ids(name: str, given: Any) -> Array:
    ids = numbers(name, given)
    if ids.dtype.kind == "f" or ids.ndim not in (1, 2) or ids.size == 0:
        raise ValueError(
            f"{name} is {ids.dtype} {list(ids.shape)}, but must be integers, as [sequences, tokens]"
        )
    return np.atleast_2d(ids).astype("i8")


class Prompt:
    def __init__(self, ids: Any, mask: Any) -> None:
        if isinstance(ids, Mapping):
            ids, mask = ids.get("input_ids"), ids.get("attention_mask") if mask is None else mask
        self.ids = _token_ids("input_ids", ids)
        self.mask = None if mask is None else np.atleast_2d(numbers("attention_mask", mask) != 0)
        if self.mask is not None and self.mask.shape != self.ids.shape:
            raise ValueError("attention_mask must have the shape of input_ids")
        if self.mask is not None and not self.mask[:, -1].all():
            raise ValueError('the prompts are padded on the right; set padding_side="left"')


def _inputs(ids: Array, mask: Array, held: int, picks: Any = (-1,)) -> dict[str, Array]:
    """For the tokens after the `held` ones, as one sample."""
    places = np.arange(ids.shape[1])
    seen = mask[:, None, None, :] & (places <= places[held:, None])
    inputs = {
        "tokens": ids[:, held:],
        "positions": np.maximum(mask.cumsum(axis=1) - 1, 0)[:, held:],
        "bias": np.where(seen, np.float32(0), np.float32(_HIDDEN)),
        "picks": np.array(picks),
    }
    return {name: array[None] for name, array in inputs.items()}


def _longest(config: Any) -> float:
    """Of a text. Rotary embeddings go on, but a window would have to slide."""
    if config.model_type == "gpt2":
        return float(config.n_positions)
    return float(getattr(config, "sliding_window", None) or np.inf)


def _own_texts(model: Any) -> Array:
    """Sampled from the model itself, and the same each time."""
    source, past = torch.Generator().manual_seed(0), None
    ids = torch.randint(model.config.vocab_size, (_OWN_TEXTS, 1), generator=source)
    while ids.shape[1] < min(_OWN_TOKENS, _longest(model.config)):
        answer = model(ids[:, -1:].to(model.device), past_key_values=past, use_cache=True)
        past, shares = answer.past_key_values, answer.logits[:, -1].float().softmax(-1).cpu()
        ids = torch.cat([ids, torch.multinomial(shares, 1, generator=source)], 1)
    return np.asarray(ids.numpy())


class _Decoder:
    """A model that is loaded on a chip, and the text that it has in its caches."""

    def __init__(self, model: Any, options: Options, timing_only: bool, prepares: bool) -> None:
        self.loaded = Loaded(type(model).__name__)
        self.difference: float | None = None
        self._flags = {"timing_only": b""} if timing_only else {}
        self._path = self.loaded.new_file()
        try:
            write_decoder(model, os.fsdecode(self._path), not timing_only)
        except ValueError as error:
            raise ValueError(f"{self.loaded.title}: {error}, which is not supported") from None
        texts = None
        if options.statistics is not None or (prepares and not timing_only):
            ids = _own_texts(model) if options.statistics is None else np.array(options.statistics)
            texts = _inputs(ids, np.ones(ids.shape, bool), 0, range(ids.shape[1]))
        self._options = dataclasses.replace(options, statistics=texts)
        self._held = np.zeros((0, 0), "i8")

    def begin(self, link: Link, model: Any, ids: Array, mask: Array, new_tokens: int) -> None:
        self._select(link, ids, mask, 0)
        if self.difference is None and not self._flags:
            self._check(link, model, ids, mask)
        self.loaded.call(link, "begin_text", len(ids), ids.shape[1] + new_tokens - 1)
        self._held = ids[:, :0]

    def step(self, link: Link, ids: Array, mask: Array) -> Array:
        held = self._held.shape[1]
        if not np.array_equal(ids[:, :held], self._held) or held == ids.shape[1]:
            raise ValueError("generation settings that go back on a token are not supported")
        self._select(link, ids, mask, held)
        self._held = ids
        return _run.array(*self.loaded.call(link, "step"))

    def _select(self, link: Link, ids: Array, mask: Array, held: int) -> None:
        inputs = plain_arrays("inputs", _inputs(ids, mask, held))
        self.loaded.select(link, (self._path, inputs, None, {}), self._options, **self._flags)

    def _check(self, link: Link, model: Any, ids: Array, mask: Array) -> None:
        given = ids, mask.astype("i8"), _inputs(ids, mask, 0)["positions"][0]
        tokens, seen, positions = (torch.tensor(array, device=model.device) for array in given)
        answer = model(tokens, attention_mask=seen, position_ids=positions, logits_to_keep=1)
        ours = _run.array(*self.loaded.call(link, "reference")[0])
        self.difference = difference(ours, numbers("logits", answer.logits))
        if self.difference > max(1e-3, 8 * torch.finfo(model.dtype).eps):
            warn(
                f"the floating-point run's logits differ from those of {self.loaded.title} itself "
                f"by {self.difference:.2%}: the model does more than others of its family"
            )


def _decoder(chip: Session, model: Any, options: Options, timing_only: bool) -> _Decoder:
    texts = None if options.statistics is None else np.array(options.statistics).tolist()
    weights = [] if timing_only else checksum(model)
    key = (timing_only, options.cpu_layers, texts, weights, model.config.to_dict())
    kept = chip._decoders
    if id(model) not in kept:
        weakref.finalize(model, _forget, weakref.ref(chip), id(model))
    if kept.get(id(model), (None,))[0] != key:
        prepares = chip._state.description["takes_statistics"]
        kept[id(model)] = key, _Decoder(model, options, timing_only, prepares)
    decoder: _Decoder = kept[id(model)][1]
    return decoder


def _forget(chip: "weakref.ref[Session]", model: int) -> None:
    if (alive := chip()) is not None:
        alive._decoders.pop(model, None)


def _as_model(model: Any, timing_only: bool) -> Any:
    if timing_only and isinstance(model, transformers.PreTrainedConfig):
        with torch.device("meta"):
            model = transformers.AutoModelForCausalLM.from_config(model)  # type: ignore[no-untyped-call]
    family = getattr(getattr(model, "config", None), "model_type", None)
    if family not in FAMILIES or not hasattr(model, "lm_head"):
        raise ValueError(
            f"model is a {type(model).__name__}, but must be a Hugging Face causal language model "
            f"of one of these types: {', '.join(FAMILIES)}"
        )
    if not timing_only and any(weights.is_meta for weights in model.parameters()):
        raise ValueError(f"{type(model).__name__} has no weights; timing_only=True needs none")
    return model


def _new_tokens(model: Any, prompt: Prompt, asked: object, settings: dict[str, Any]) -> int:
    """The most that will be written."""

    def setting(name: str) -> Any:
        config = settings.get("generation_config") or model.generation_config
        return settings.get(name, getattr(config, name, None))

    if (setting("num_beams") or 1) > 1:
        raise ValueError("beam search is not supported, since it would copy the caches")
    length, config = prompt.ids.shape[1], model.config
    count = setting("max_new_tokens") if asked is None else asked
    if count is None:
        count = setting("max_length") - length if setting("max_length") else _DEFAULT_NEW_TOKENS
    if not isinstance(count, Integral) or int(count) < 1:
        raise ValueError(f"max_new_tokens is {count!r:.80}, but must be a whole number from 1")
    if length + int(count) - 1 > _longest(config):
        raise ValueError(
            f"{length} tokens and {count} more are past the {_longest(config):.0f} that "
            f"{type(model).__name__} can attend to"
        )
    if prompt.ids.size * length * config.num_attention_heads > _MOST_SCORES:
        raise ValueError("the prompts' attention scores are past the limit of 2²⁹ in a layer")
    return int(count)


def generate(
    chip: Session,
    model: Any,
    prompt: Prompt,
    max_new_tokens: object,
    timing_only: bool,
    options: Options,
    settings: dict[str, Any],
) -> _run.Generation:
    model = _as_model(model, timing_only)
    count = _new_tokens(model, prompt, max_new_tokens, settings)
    if options.statistics is not None:
        options.statistics = _token_ids("statistics", options.statistics)
    for name, ids in (("input_ids", prompt.ids), ("statistics", options.statistics)):
        if ids is not None and not 0 <= np.min(ids) <= np.max(ids) < model.config.vocab_size:
            raise ValueError(f"{name} must lie from 0 to {model.config.vocab_size - 1}")

    with chip._turn() as link, evaluating(model), torch.no_grad():
        decoder, started = _decoder(chip, model, options, timing_only), False

        def step(ids: Array, mask: Array | None) -> Array:
            nonlocal started
            mask = np.ones(ids.shape, bool) if mask is None else mask != 0
            if not started:
                decoder.begin(link, model, ids, mask, count)
            started = True
            return decoder.step(link, ids, mask)

        def forward(input_ids: Tensor, attention_mask: Tensor | None = None, **_: Any) -> Any:
            mask = None if attention_mask is None else attention_mask.cpu().numpy()
            logits = torch.from_numpy(step(input_ids.cpu().numpy().copy(), mask))
            shaped: Any = logits.reshape(len(input_ids), 1, -1).to(input_ids.device)
            return transformers.modeling_outputs.CausalLMOutputWithPast(logits=shaped)

        tokens = None
        if timing_only:
            for more in range(count):
                step(np.pad(prompt.ids, ((0, 0), (0, more))), None)
        else:
            stand_in = copy.copy(model)
            stand_in.forward = forward
            if prompt.mask is not None:
                settings["attention_mask"] = torch.tensor(prompt.mask, device=model.device).long()
            settings |= {"max_new_tokens": count, "use_cache": False, "cache_implementation": None}
            settings.pop("max_length", None)
            written = stand_in.generate(torch.tensor(prompt.ids, device=model.device), **settings)
            tokens = getattr(written, "sequences", written)
        result = _run.Generation(decoder.loaded.call(link, "end_text"), tokens)
    result.results["module_difference"] = decoder.difference
    return result
