"""Seeded shapes, strides, padding and broadcasting, against ONNX Runtime."""

import numpy as np
import onnxruntime
import pytest
from onnx_files import infer, node, save_model

CASES_IN_MODEL = 12


class Draw:
    """Builds many independent nodes into one model."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.nodes, self.inputs, self.weights, self.outputs = [], {}, {}, []

    def number(self, low, high):
        return int(self.random.integers(low, high + 1))

    def numbers(self, count, low, high):
        return [self.number(low, high) for _ in range(count)]

    def choice(self, *options):
        return options[self.number(0, len(options) - 1)]

    def constant(self, value):
        name = f"w{len(self.weights)}"
        self.weights[name] = np.asarray(value)
        return name

    def tensor(self, *shape, constant=False):
        """Often a transposed view, so that strides vary."""
        value = self.random.normal(size=shape).astype(np.float32)
        if constant:
            return self.constant(value)
        name, order = f"x{len(self.inputs)}", self.random.permutation(len(shape))
        if len(shape) < 2 or self.choice(True, False):
            self.inputs[name] = value
            return name
        self.inputs[name] = value.transpose(order).copy()
        self.nodes.append(node("Transpose", [name], [name + "t"], perm=np.argsort(order).tolist()))
        return name + "t"

    def weight(self, *shape):
        return self.tensor(*shape, constant=self.choice(True, True, False))

    def thinned(self, shape):
        """A shape that broadcasts to it."""
        return [self.choice(size, size, 1) for size in shape[self.number(0, len(shape)) :]]

    def add(self, op, inputs, outputs=1, **attributes):
        names = [f"y{len(self.outputs) + i}" for i in range(outputs)]
        self.nodes.append(node(op, inputs, names, **attributes))
        self.outputs += names
        return names[0]

    def window(self, dilated=True):
        rank = self.number(1, 3)
        kernel = self.numbers(rank, 1, 3)
        attributes = {"kernel_shape": kernel, "strides": self.numbers(rank, 1, 3)}
        if self.number(0, 3) == 0:
            attributes["strides"] = [self.number(1, size) for size in kernel]
            attributes["auto_pad"] = self.choice("SAME_UPPER", "SAME_LOWER", "VALID")
        else:
            attributes["pads"] = [self.number(0, size - 1) for size in kernel * 2]
            attributes["dilations"] = self.numbers(rank, 1, 2 if dilated else 1)
        return self.numbers(rank, 5, 8), attributes


def conv(d):
    image, window = d.window()
    groups, inputs, outputs = d.choice(1, 1, 3, 19), d.number(1, 5), d.number(1, 5)
    x = d.tensor(d.number(1, 2), groups * inputs, *image)
    w = d.weight(groups * outputs, inputs, *window["kernel_shape"])
    d.add("Conv", [x, w, d.weight(groups * outputs)], group=groups, **window)


def conv_transpose(d):
    image, window = d.window()
    groups, inputs, outputs = d.choice(1, 1, 3, 19), d.number(1, 4), d.number(1, 4)
    if "pads" in window:
        window["output_padding"] = [d.number(0, stride - 1) for stride in window["strides"]]
    x = d.tensor(d.number(1, 2), groups * inputs, *image)
    w = d.weight(groups * inputs, outputs, *window["kernel_shape"])
    d.add("ConvTranspose", [x, w, d.weight(groups * outputs)], group=groups, **window)


def pool(d):
    op = d.choice("MaxPool", "AveragePool")
    image, window = d.window(dilated=op == "MaxPool")
    if "pads" in window:
        window["ceil_mode"] = d.number(0, 1)
    if op == "AveragePool":
        window["count_include_pad"] = d.number(0, 1)
    d.add(op, [d.tensor(2, d.choice(1, 3, 9), *image)], **window)


def matmul(d):
    stack, (m, k, n) = d.numbers(d.number(0, 3), 1, 3), (d.choice(1, 2, 17, 35) for _ in range(3))
    a = d.choice([k], d.thinned(stack) + [m, k], stack + [m, k])
    b = d.choice([k], [k, n], d.thinned(stack) + [k, n])
    d.add("MatMul", [d.tensor(*a, constant=d.number(0, 3) == 0), d.weight(*b)])


def einsum(d):
    sizes = dict(zip("abcde", d.numbers(5, 1, 6), strict=True))
    terms = ["".join(d.random.permutation(list(sizes))[: d.number(1, 4)]) for _ in range(2)]
    kept = "".join(
        label for label in d.random.permutation(sorted({*"".join(terms)})) if d.number(0, 1)
    )
    inputs = [d.tensor(*(sizes[label] for label in term)) for term in terms]
    d.add("Einsum", inputs, equation=f"{terms[0]},{terms[1]}->{kept}")


def broadcast(d):
    shape = [d.choice(1, 2, 3, 9) for _ in range(d.number(0, 4))] + [d.choice(1, 5, 300)]
    a, b = d.tensor(*d.thinned(shape)), d.weight(*d.thinned(shape))
    result = d.add(d.choice("Add", "Sub", "Mul", "Max", "Min"), [a, b])
    d.add("Where", [d.add("Less", [a, b]), result, d.tensor(*d.thinned(shape))])


def views(d):
    shape = d.numbers(d.number(1, 4), 2, 6)
    axis, step = d.number(-len(shape), len(shape) - 1), d.choice(1, 2, -1, -2)
    ends = [d.number(0, 1), 99] if step > 0 else [d.number(-2, -1), -99]
    x = d.add("Slice", [d.tensor(*shape), *(d.constant([v]) for v in (*ends, axis, step))])
    d.add("Reshape", [x, d.constant(d.choice([-1], [0, -1], [-1, 1]))])
    d.add("Tile", [x, d.constant(d.numbers(len(shape), 1, 2))])
    d.add("Concat", [x, x], axis=axis)
    d.add("Gather", [x, d.constant([[0, -1], [-1, 0]])], axis=axis)
    d.add(d.choice("ReduceSum", "ReduceMax", "ReduceL2"), [x, d.constant([axis])], keepdims=0)
    d.add(d.choice("Softmax", "LogSoftmax", "ArgMin"), [x], axis=axis)
    pads = d.constant(d.numbers(2 * len(shape), 0, 1))
    d.add("Pad", [d.tensor(*shape), pads], mode=d.choice("constant", "reflect", "edge", "wrap"))


def resize(d):
    mode = d.choice("nearest", "linear", "cubic")
    grid = d.choice("half_pixel", "align_corners", "asymmetric", "pytorch_half_pixel")
    inputs = [d.tensor(1, 2, *d.numbers(2, 3, 9)), "", "", d.constant([1, 2, *d.numbers(2, 2, 14)])]
    smooth = int(mode != "nearest" and grid == "half_pixel" and d.number(0, 1))
    d.add("Resize", inputs, mode=mode, coordinate_transformation_mode=grid, antialias=smooth)


def recurrent(d):
    op, gates = d.choice(("RNN", 1), ("GRU", 3), ("LSTM", 4))
    way = d.choice("forward", "reverse", "bidirectional")
    ways, (steps, batch, inputs, width) = 1 + (way == "bidirectional"), d.numbers(4, 1, 5)
    given = [d.tensor(steps, batch, inputs)]
    given += [d.weight(ways, gates * width, size) for size in (inputs, width)]
    given += [d.weight(ways, 2 * gates * width), d.constant(np.int32(d.numbers(batch, 1, steps)))]
    given += [d.tensor(ways, batch, width) for _ in range(1 + (op == "LSTM"))]
    more = {"linear_before_reset": d.number(0, 1)} if op == "GRU" else {}
    d.add(op, given, 2 + (op == "LSTM"), hidden_size=width, direction=way, **more)


def attention(d):
    batch, shared, tokens, length, width = d.numbers(5, 1, 4)
    heads, past = shared * d.number(1, 2), d.choice(0, 3)
    # With a cache, ONNX Runtime lets a single query see all new keys; ONNX's reference does not.
    length = 1 if past and tokens == 1 else length
    given = [d.tensor(batch, heads, tokens, width)]
    given += [d.tensor(batch, shared, length, width) for _ in range(2)]
    mask = d.random.random((tokens, past + length)) < 0.7
    mask[:, 0] = True
    given.append(d.choice("", d.constant(mask), d.tensor(batch, 1, tokens, past + length)))
    given += [d.tensor(batch, shared, past, width) for _ in range(2 if past else 0)]
    d.add("Attention", given, 3 if past else 1, is_causal=d.number(0, 1))


def norms(d):
    groups, size = d.number(1, 3), d.number(2, 9)
    x = d.tensor(2, 2 * groups, 3, 2 * size)
    d.add("GroupNormalization", [x, d.weight(2 * groups), d.weight(2 * groups)], num_groups=groups)
    d.add("RMSNormalization", [x, d.weight(2 * size)])
    d.add("Gelu", [x], approximate=d.choice("none", "tanh"))
    tables = [d.weight(7, size), d.weight(7, size), d.constant([d.numbers(3, 0, 6)] * 2)]
    d.add("RotaryEmbedding", [x, *tables], interleaved=d.number(0, 1))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "case",
    [
        conv,
        conv_transpose,
        pool,
        matmul,
        einsum,
        broadcast,
        views,
        resize,
        recurrent,
        attention,
        norms,
    ],
)
def test_it_agrees_with_onnx_runtime(case, seed):
    d = Draw(seed)
    for _ in range(CASES_IN_MODEL):
        case(d)
    save_model(d.nodes, d.inputs, d.outputs, d.weights, opset=23)
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.intra_op_num_threads, options.log_severity_level = 1, 3
    exact = onnxruntime.InferenceSession("model.onnx", options).run(d.outputs, d.inputs)
    # The CPU's own products get their turn too.
    answer, found = infer(d.inputs, "--cpu-layers *" if seed == 7 else "")
    assert answer["results"]["relative_rms_error"] < 1e-3
    for name, wanted in zip(d.outputs, exact, strict=True):
        source = str(next(n for n in d.nodes if name in n.output))
        assert (found[name].shape, found[name].dtype) == (wanted.shape, wanted.dtype), source
        scale = np.abs(wanted).max(initial=1)
        assert np.allclose(found[name], wanted, rtol=0, atol=1e-4 * scale), source
