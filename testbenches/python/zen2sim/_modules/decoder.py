"""A Hugging Face causal language model as an ONNX file whose attention has a cache.

It is written from the model's modules, and not exported, so it needs neither a trace nor weights.
Its inputs are `tokens` and their `positions`, as [sequences, new tokens]; `bias`, which is added to
the scores of [sequences, 1, new tokens, all tokens]; and the `picks` whose logits are wanted.
"""

import os
from typing import Any, BinaryIO

import numpy as np
import torch
from onnx import NodeProto, TensorProto, helper, numpy_helper
from torch import Tensor, nn

FAMILIES = ("gpt2", "llama", "mistral", "qwen2", "qwen3")
_TANH_GELU = ("Gelu", {"approximate": "tanh"})
_ACTIVATIONS: dict[str, tuple[str, dict[str, str]]] = {
    "gelu": ("Gelu", {}),
    "gelu_new": _TANH_GELU,
    "gelu_pytorch_tanh": _TANH_GELU,
    "relu": ("Relu", {}),
    "silu": ("Swish", {}),
    "swish": ("Swish", {}),
}


class _Writer:
    def __init__(self, model: Any, weights: BinaryIO | None, weights_name: str) -> None:
        self.model, self.config = model, model.config
        self.nodes: list[NodeProto] = []
        self.tensors: list[TensorProto] = []
        self._weights, self._weights_name = weights, weights_name
        self._paths = {id(module): path for path, module in model.named_modules()}
        self._names = {id(tensor): name for name, tensor in model.named_parameters()}
        self._written: set[str] = set()

    def add(self, op: str, *inputs: str, of: Any = None, **attributes: Any) -> str:
        """`of` is the module whose name the layer gets."""
        result = f"{op}_{len(self.nodes)}"
        name = result if of is None else self._paths[id(of)]
        self.nodes.append(helper.make_node(op, inputs, [result], name, **attributes))
        return result

    def constant(self, values: Any, dtype: str = "i8") -> str:
        name = f"constant_{len(self.tensors)}"
        self.tensors.append(numpy_helper.from_array(np.array(values, dtype), name))
        return name

    def weight(self, tensor: Tensor) -> str:
        name: str = self._names.get(id(tensor), f"weight_{len(self.tensors)}")
        if name in self._written:
            return name
        self._written.add(name)
        entry = TensorProto(name=name, data_type=TensorProto.FLOAT, dims=tensor.shape)
        entry.data_location = TensorProto.EXTERNAL
        entry.external_data.add(key="location", value=self._weights_name)
        if self._weights is not None:
            entry.external_data.add(key="offset", value=str(self._weights.tell()))
            self._weights.write(tensor.detach().to("cpu", torch.float32).contiguous().numpy().data)
        self.tensors.append(entry)
        return name

    def linear(self, layer: Any, x: str) -> str:
        transposed = type(layer).__name__ == "Conv1D"
        if not transposed and type(layer) is not nn.Linear:
            raise ValueError(f"its {self._paths[id(layer)]} is a {type(layer).__name__}")
        w = self.weight(layer.weight)
        y = self.add("MatMul", x, w if transposed else self.add("Transpose", w), of=layer)
        return y if layer.bias is None else self.add("Add", y, self.weight(layer.bias))

    def norm(self, layer: Any, x: str) -> str:
        gain = self.weight(layer.weight)
        if isinstance(layer, nn.LayerNorm):
            bias = self.weight(layer.bias)
            return self.add("LayerNormalization", x, gain, bias, of=layer, epsilon=float(layer.eps))
        return self.add(
            "RMSNormalization", x, gain, of=layer, epsilon=float(layer.variance_epsilon)
        )

    def activation(self, name: str, x: str) -> str:
        if name not in _ACTIVATIONS:
            raise ValueError(f"its activation is {name}")
        op, attributes = _ACTIVATIONS[name]
        return self.add(op, x, **attributes)

    def heads(self, x: str, width: int) -> str:
        apart = self.add("Reshape", x, self.constant([0, 0, -1, width]))
        return self.add("Transpose", apart, perm=[0, 2, 1, 3])

    def attend(self, layer: Any, queries_keys_values: list[str], scale: float) -> str:
        y = self.add(
            "CachedAttention", *queries_keys_values, "bias", of=layer, domain="zen2sim", scale=scale
        )
        by_token = self.add("Transpose", y, perm=[0, 2, 1, 3])
        return self.add("Reshape", by_token, self.constant([0, 0, -1]))

    def embed(self, table: Any, indices: str) -> str:
        return self.add("Gather", self.weight(table.weight), indices, of=table)

    def logits(self, norm: Any, x: str) -> str:
        return self.linear(
            self.model.lm_head, self.norm(norm, self.add("Gather", x, "picks", axis=1))
        )

    def gpt2(self) -> str:
        body, config = self.model.transformer, self.config
        x = self.add("Add", self.embed(body.wte, "tokens"), self.embed(body.wpe, "positions"))
        width = config.n_embd // config.n_head
        for depth, block in enumerate(body.h, 1):
            scale = width**-0.5 if config.scale_attn_weights else 1.0
            scale /= depth if config.scale_attn_by_inverse_layer_idx else 1
            mixed = self.heads(self.linear(block.attn.c_attn, self.norm(block.ln_1, x)), width)
            ends = [self.constant([i * config.n_head]) for i in range(4)]
            parts = [
                self.add("Slice", mixed, *ends[i : i + 2], self.constant([1])) for i in range(3)
            ]
            x = self.add(
                "Add", x, self.linear(block.attn.c_proj, self.attend(block.attn, parts, scale))
            )
            inner = self.linear(block.mlp.c_fc, self.norm(block.ln_2, x))
            inner = self.activation(config.activation_function, inner)
            x = self.add("Add", x, self.linear(block.mlp.c_proj, inner))
        return self.logits(body.ln_f, x)

    def turns(self, rotary: Any) -> list[str]:
        """The cosines and sines of the tokens' angles."""
        if rotary.rope_type in ("dynamic", "longrope"):
            raise ValueError(f"its rotary embedding is {rotary.rope_type}")
        places = self.add("Unsqueeze", "positions", self.constant([2]))
        places = self.add("Cast", places, to=TensorProto.FLOAT)
        angles = self.add("Mul", places, self.weight(rotary.inv_freq))
        size = self.constant(rotary.attention_scaling, "f4")
        return [self.add("Mul", self.add(op, angles), size) for op in ("Cos", "Sin")]

    def llama(self) -> str:
        body = self.model.model
        x, turns = self.embed(body.embed_tokens, "tokens"), self.turns(body.rotary_emb)
        for block in body.layers:
            attention, mlp = block.self_attn, block.mlp
            normed, parts = self.norm(block.input_layernorm, x), []
            for letter in "qkv":
                part = self.linear(getattr(attention, f"{letter}_proj"), normed)
                part = self.heads(part, attention.head_dim)
                if hasattr(attention, f"{letter}_norm"):
                    part = self.norm(getattr(attention, f"{letter}_norm"), part)
                parts.append(part if letter == "v" else self.add("RotaryEmbedding", part, *turns))
            mixed = self.attend(attention, parts, float(attention.scaling))
            x = self.add("Add", x, self.linear(attention.o_proj, mixed))
            normed = self.norm(block.post_attention_layernorm, x)
            gate = self.activation(self.config.hidden_act, self.linear(mlp.gate_proj, normed))
            inner = self.add("Mul", gate, self.linear(mlp.up_proj, normed))
            x = self.add("Add", x, self.linear(mlp.down_proj, inner))
        return self.logits(body.norm, x)


def write_decoder(model: Any, path: str, with_weights: bool) -> None:
    """Raises ValueError, with a clause that says what the model has and this lacks."""
    name = os.path.basename(path) + ".weights"
    with open(path + ".weights" if with_weights else os.devnull, "wb") as weights:
        writer = _Writer(model, weights if with_weights else None, name)
        logits = writer.gpt2() if model.config.model_type == "gpt2" else writer.llama()
    inputs = [
        helper.make_tensor_value_info(port, kind, [None] * rank)
        for port, kind, rank in [
            ("tokens", TensorProto.INT64, 2),
            ("positions", TensorProto.INT64, 2),
            ("bias", TensorProto.FLOAT, 4),
            ("picks", TensorProto.INT64, 1),
        ]
    ]
    output = helper.make_tensor_value_info(logits, TensorProto.FLOAT, None)
    graph = helper.make_graph(writer.nodes, "decoder", inputs, [output], writer.tensors)
    with open(path, "wb") as file:
        proto = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 24)])
        file.write(proto.SerializeToString())
