"""Writes small ONNX models, and runs them through infer."""

import numpy as np
import onnx
from onnx import helper, numpy_helper
from program import run

node = helper.make_node


def element_type(dtype):
    return numpy_helper.from_array(np.zeros(1, dtype)).data_type


def save_model(nodes, inputs, outputs=("y",), weights=None, opset=17, path="model.onnx", **more):
    """`inputs` maps a name to an array, or to a shape of float32 whose texts are open sizes."""
    ports = [
        helper.make_tensor_value_info(name, element_type(given.dtype), given.shape)
        if isinstance(given, np.ndarray)
        else helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, given)
        for name, given in inputs.items()
    ]
    graph = helper.make_graph(
        nodes,
        "test",
        ports,
        [onnx.ValueInfoProto(name=name) for name in outputs],
        [numpy_helper.from_array(np.asarray(value), key) for key, value in (weights or {}).items()],
    )
    opsets = [helper.make_opsetid("", opset), helper.make_opsetid("local", 1)]
    onnx.save(helper.make_model(graph, opset_imports=opsets, ir_version=8, **more), path)


def infer(inputs, options="", settings=None, platform="paper", model="model.onnx"):
    """The JSON and the outputs."""
    np.savez("inputs.npz", **inputs)
    command = f"infer {model} --inputs inputs.npz --out out.npz --platform {platform} {options}"
    answer = run(command, settings)
    with np.load("out.npz") as outputs:
        return answer, dict(outputs)


def normal(*shape, seed=1):
    return np.random.default_rng([seed, *shape]).normal(size=shape).astype(np.float32)
