"""Converted modules under PyTorch's other features, against the unconverted ones."""

import copy
import functools
import pickle

import pytest
import torch
import torch.nn.functional as F
from torch import func, nn
from torch.nn.attention.bias import causal_lower_right, causal_upper_left
from torch.nn.utils import parametrizations, parametrize, prune
from torch.utils.checkpoint import checkpoint

import zen2sim
from zen2sim.torch import convert, coverage

pytestmark = pytest.mark.filterwarnings("error::zen2sim.ChipWarning", "ignore::FutureWarning")

aten = torch.ops.aten
sdpa = F.scaled_dot_product_attention


@pytest.fixture(scope="module")
def chip():
    with zen2sim.Chip("paper") as paper:
        yield paper


@pytest.fixture(autouse=True)
def _fresh(chip):
    torch.manual_seed(1)
    chip.reset_counters()


class Call(nn.Module):
    """A function of an input and of parameters."""

    def __init__(self, function, *shapes):
        super().__init__()
        self.function = function
        self.parts = nn.ParameterList(torch.randn(shape) for shape in shapes)

    def forward(self, x):
        return self.function(x, *self.parts)


def close(ours, theirs, tolerance=1e-4):
    assert ours.shape == theirs.shape and ours.dtype == theirs.dtype
    assert (ours - theirs).double().norm() <= tolerance * theirs.double().norm() + 1e-6


def same_gradients(photonic, plain, tolerance=1e-4):
    for ours, theirs in zip(photonic.parameters(), plain.parameters(), strict=True):
        close(ours.grad, theirs.grad, tolerance)


def macs(chip, photonic):
    assert chip.counters["useful_macs"] == sum(coverage(photonic).on_chip.values())
    return chip.counters["useful_macs"]


def perceptron():
    return nn.Sequential(nn.Linear(6, 5), nn.Tanh(), nn.Linear(5, 3))


@pytest.mark.parametrize("mask", [causal_upper_left, causal_lower_right])
@pytest.mark.parametrize("queries", [2, 5])
def test_causal_masks(chip, mask, queries):
    plain = Call(lambda x, k, v: sdpa(x, k, v, mask(queries, 5)), (2, 3, 5, 8), (2, 3, 5, 8))
    photonic, x = convert(plain, chip), torch.randn(2, 3, queries, 8)
    close(photonic(x), plain(x))
    assert macs(chip, photonic) == 6 * queries * 5 * 16


TARGETS = torch.tensor([0, 2, 1, 2])
# The function, the shapes of its input and its parameters, and the MACs by hand.
OPERATORS = {
    "mm": (aten.mm, [(4, 6), (6, 3)], 72),
    "mm.default": (aten.mm.default, [(4, 6), (6, 3)], 72),
    "bmm": (aten.bmm.default, [(2, 4, 6), (2, 6, 3)], 144),
    "addmm": (lambda x, w, b: aten.addmm(b, x, w, alpha=2), [(4, 6), (6, 3), (3,)], 72),
    "addmv": (lambda x, w, b: torch.addmv(b, mat=w, vec=x), [(6,), (3, 6), (3,)], 18),
    "linear": (aten.linear.default, [(4, 6), (3, 6), (3,)], 72),
    "einsum": (lambda x, w: aten.einsum("ab,cb->ac", [x, w]), [(4, 6), (3, 6)], 72),
    "conv1d": (lambda x, w: aten.conv1d.padding(x, w, padding="same"), [(1, 2, 5), (4, 2, 3)], 120),
    "convolution": (
        lambda x, w: aten.convolution(x, w, None, [2], [1], [1], False, [0], 1),
        [(1, 2, 5), (4, 2, 3)],
        72,
    ),
    "transposed": (
        lambda x, w: torch.convolution(x, w, None, [2], [1], [1], True, [1], 1),
        [(1, 2, 5), (2, 4, 3)],
        120,
    ),
    "attention": (aten.scaled_dot_product_attention.default, [(2, 4, 6)] * 3, 384),
    "loss": (lambda x, w: F.linear_cross_entropy(x, w, TARGETS), [(4, 6), (3, 6)], 72),
    "chunked loss": (
        lambda x, w: F.linear_cross_entropy(x, w, TARGETS, options=nn.LinearCrossEntropyOptions()),
        [(4, 6), (3, 6)],
        72,
    ),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_operators_run_on_the_chip(chip, name):
    function, (shape, *parts), count = OPERATORS[name]
    plain, x = Call(function, *parts), torch.randn(shape)
    photonic = convert(plain, chip)
    close(photonic(x), plain(x))
    assert macs(chip, photonic) == count


@pytest.mark.parametrize("decomposed", [False, True])
def test_an_exported_module(chip, decomposed):
    plain = nn.Sequential(
        nn.Conv1d(4, 4, 3), nn.TransformerEncoderLayer(8, 2, 16, 0), nn.Linear(8, 3)
    ).eval()
    x = torch.randn(5, 4, 10)
    program = torch.export.export(plain, (x,))
    exported = (program.run_decompositions() if decomposed else program).module()
    photonic = convert(exported, chip, exclude="2")
    for module in (photonic, copy.deepcopy(photonic)):
        chip.reset_counters()
        close(module(x), plain(x))
        assert macs(chip, module) == 40 * 48 + 20 * 512 + 8 * 25 * 8
    assert coverage(photonic).on_chip["0"] == 40 * 48


def test_a_model_that_ran_no_product_warns(chip):
    torch.library.custom_op(
        "test::hidden", lambda x, w: x @ w, mutates_args=(), schema="(Tensor x, Tensor w) -> Tensor"
    )
    hidden = Call(torch.ops.test.hidden, (6, 3))
    for plain, exclude in [(hidden, []), (nn.Tanh(), []), (perceptron(), "*")]:
        with pytest.warns(zen2sim.ChipWarning, match="has run no product on the chip"):
            convert(plain, chip, exclude=exclude)(torch.randn(4, 6))
    with pytest.warns(zen2sim.ChipWarning, match="dot in the top module stays on the CPU"):
        convert(Call(aten.dot.default, (6,)), chip)(torch.randn(6))


def test_a_compiled_branch_warns_each_model(chip):
    def branch(x, w):
        return torch.cond(x.sum() > 0, lambda x: x @ w, lambda x: -x @ w, (x @ w,))

    plain, x = Call(branch, (6, 6)), torch.randn(4, 6)
    for _ in range(2):
        with pytest.warns(zen2sim.ChipWarning, match="cond in the top module stays on the CPU"):
            close(convert(plain, chip)(x), plain(x))


def test_a_converted_module_runs_under_compile_and_refuses_export(chip):
    plain, x = perceptron(), torch.randn(4, 6)
    photonic = convert(plain, chip)
    close(torch.compile(photonic, backend="aot_eager")(x), plain(x))
    assert macs(chip, photonic) == 4 * 45
    with pytest.raises(ValueError, match="export the module before convert"):
        torch.export.export(photonic, (x,))


def test_a_traced_module_stays_converted_when_it_is_pickled(chip):
    plain, x = nn.Linear(6, 3), torch.randn(4, 6)
    loaded = pickle.loads(pickle.dumps(convert(torch.fx.symbolic_trace(plain), chip)))
    close(loaded(x), plain(x))
    assert coverage(loaded).on_chip == {"": 72}


class LowRank(nn.Module):
    def __init__(self):
        super().__init__()
        self.down, self.up = nn.Linear(6, 2), nn.Linear(2, 6)

    def forward(self, weight):
        return weight + self.up(self.down(weight))


REPARAMETRIZATIONS = {
    "pruned": lambda layer: prune.l1_unstructured(layer, "weight", 0.5),
    "weight_norm hook": nn.utils.weight_norm,
    "spectral_norm hook": nn.utils.spectral_norm,
    "weight_norm": parametrizations.weight_norm,
    "spectral_norm": parametrizations.spectral_norm,
    "orthogonal": functools.partial(parametrizations.orthogonal, orthogonal_map="cayley"),
    "low rank": lambda layer: parametrize.register_parametrization(layer, "weight", LowRank()),
}


@pytest.mark.parametrize("name", REPARAMETRIZATIONS)
def test_weights_are_computed_off_the_chip(chip, name):
    plain, x = perceptron(), torch.randn(4, 6)
    REPARAMETRIZATIONS[name](plain[0])
    photonic = convert(plain, chip)
    for _ in range(2):
        ours, theirs = photonic(x), plain(x)
        close(ours, theirs)
        (ours.square().sum() + theirs.square().sum()).backward()
    same_gradients(photonic, plain)
    close(photonic[0].weight, plain[0].weight)
    assert macs(chip, photonic) == 2 * 4 * 45


class FromTheLeft(nn.Linear):
    def forward(self, x):
        return self.weight @ x


@pytest.mark.parametrize("name", ["pruned", "weight_norm"])
def test_computed_weights_go_into_the_cells(chip, name):
    layer, x = FromTheLeft(6, 5), torch.randn(6, 300)
    convert(layer, chip)(x)
    symbols = chip.counters["symbols"]
    REPARAMETRIZATIONS[name](layer)
    chip.reset_counters()
    convert(layer, chip)(x)
    assert chip.counters["symbols"] == symbols


def test_attention_with_a_normalised_projection(chip):
    plain, x = nn.MultiheadAttention(8, 2), torch.randn(5, 8)
    parametrizations.spectral_norm(plain.out_proj)
    photonic = convert(plain, chip)
    close(photonic(x, x, x)[0], plain(x, x, x)[0])
    assert coverage(photonic).on_chip == {"": 5 * 192 + 400, "out_proj": 5 * 64}


class Checkpointed(nn.Module):
    def __init__(self, reentrant, depth):
        super().__init__()
        self.reentrant, self.depth = reentrant, depth
        self.layer, self.weight = nn.Linear(6, 6), nn.Parameter(torch.randn(6, 6))

    def block(self, x, depth):
        if depth > 0:
            return checkpoint(self.block, x, depth - 1, use_reentrant=self.reentrant).sin()
        return (self.layer(x).tanh() @ self.weight).tanh()

    def forward(self, x):
        return self.block(x, self.depth)


@pytest.mark.parametrize("depth", [1, 2])
@pytest.mark.parametrize("reentrant", [False, True])
@pytest.mark.filterwarnings("ignore:None of the inputs")
def test_a_checkpoint_recomputes_on_the_chip(chip, reentrant, depth):
    plain, x = Checkpointed(reentrant, depth), torch.randn(4, 6, requires_grad=True)
    photonic = convert(plain, chip)
    (photonic(x).sum() + plain(x).sum()).backward()
    same_gradients(photonic, plain)
    assert coverage(photonic).on_chip == dict.fromkeys(["", "layer"], (1 + depth) * 144)


def test_a_checkpoint_whose_gradient_is_taken_within_forward(chip):
    def slope(x, w):
        y = checkpoint(lambda x: (x @ w).tanh(), x, use_reentrant=False)
        return torch.autograd.grad(y.sum(), x)[0]

    plain, x = Call(slope, (6, 3)), torch.randn(4, 6, requires_grad=True)
    photonic = convert(plain, chip)
    close(photonic(x), plain(x))
    assert macs(chip, photonic) == 2 * 72


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_attention_in_half_precision(chip, dtype):
    # The scores pass float16's largest number before they are scaled.
    plain = Call(lambda x, k, v: sdpa(x, k + 40, v), (2, 5, 64), (2, 5, 64)).to(dtype)
    x = (torch.randn(2, 5, 64) + 40).to(dtype)
    close(convert(plain, chip)(x), plain(x), 2 * torch.finfo(dtype).eps)


@pytest.mark.parametrize("gradients", ["exact", "noise_aware", "in_situ"])
@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_autocast(chip, dtype, gradients):
    tolerance = 4 * torch.finfo(dtype).eps
    for function, (shape, *parts), _ in OPERATORS.values():
        plain, x = Call(function, *parts), torch.randn(shape)
        with torch.autocast("cpu", dtype):
            close(convert(plain, chip)(x), plain(x), tolerance)
    plain, x = perceptron(), torch.randn(4, 6)
    photonic = convert(plain, chip, gradients=gradients)
    with torch.autocast("cpu", dtype):
        loss = photonic(x).square().sum() + plain(x).square().sum()
    loss.backward()
    same_gradients(photonic, plain, tolerance)
    close(photonic(x), plain(x))


def test_vmap_over_inputs_and_over_weights(chip):
    plain, x = perceptron(), torch.randn(4, 7, 6)
    photonic = convert(plain, chip)
    close(func.vmap(photonic, 1)(x), func.vmap(plain, 1)(x))
    assert macs(chip, photonic) == 28 * 45
    weights, _ = func.stack_module_state([perceptron() for _ in range(3)])
    ours, theirs = (
        func.vmap(lambda w, m=m: func.functional_call(m, w, x))(weights) for m in (photonic, plain)
    )
    close(ours, theirs)
    assert macs(chip, photonic) == 4 * 28 * 45


@pytest.mark.parametrize("gradients", ["exact", "noise_aware", "in_situ"])
def test_derivatives_of_torch_func(chip, gradients):
    plain, x = perceptron(), torch.randn(4, 6)
    photonic = convert(plain, chip, gradients=gradients)

    def per_sample(module):
        gradient = func.grad(lambda w, x: func.functional_call(module, w, x).square().sum())
        return func.vmap(gradient, (None, 0))(dict(plain.named_parameters()), x)["0.weight"]

    close(per_sample(photonic), per_sample(plain))
    for transform in (func.jacrev, func.jacfwd, func.hessian):
        close(transform(photonic)(x[0]), transform(plain)(x[0]))


WRONG_CALLS = {
    "channels": (F.conv2d, (1, 4, 5, 5), (2, 3, 3, 3)),
    "transposed channels": (F.conv_transpose1d, (1, 4, 5), (2, 3, 3)),
    "axes": (F.conv2d, (3, 5), (2, 3, 3, 3)),
    "another convolution's weights": (F.conv2d, (1, 3, 5), (2, 3, 3)),
    "bias": (F.conv1d, (1, 3, 5), (2, 3, 3), (1,)),
    "features": (F.linear, (4, 5), (3, 6)),
    "types": (lambda x, w: F.linear(x.double(), w), (4, 6), (3, 6)),
    "mm of a stack": (torch.mm, (2, 4, 6), (6, 3)),
    "bmm that would broadcast": (torch.bmm, (1, 4, 6), (2, 6, 3)),
    "scalar": (torch.matmul, (), (6, 3)),
    "equation": (lambda x, w: torch.einsum("ab,bc->ad", x, w), (4, 6), (6, 3)),
    "keys": (sdpa, (2, 4, 6), (2, 4, 5), (2, 4, 6)),
}


@pytest.mark.parametrize("name", WRONG_CALLS)
def test_a_wrong_call_gets_pytorchs_own_error(chip, name):
    function, shape, *parts = WRONG_CALLS[name]
    plain, x = Call(function, *parts), torch.randn(shape)
    with pytest.raises(RuntimeError) as theirs:
        plain(x)
    with pytest.raises(RuntimeError) as ours:
        convert(plain, chip)(x)
    assert str(ours.value) == str(theirs.value)
    assert chip.counters["useful_macs"] == 0


def test_the_first_call_draws_the_same_dropout_as_the_next(chip):
    photonic = convert(Call(lambda x, k: sdpa(x, k, k, dropout_p=0.5), (7, 3)), chip)
    results = []
    for _ in range(2):
        torch.manual_seed(2)
        results.append(photonic(torch.ones(9, 3)))
    close(*results)


def test_a_replica_has_weights_of_its_own(chip):
    photonic, x = convert(nn.Linear(6, 3), chip), torch.randn(4, 6)
    for original in (photonic, copy.deepcopy(photonic), pickle.loads(pickle.dumps(photonic))):
        # As DataParallel does for each device.
        replica = original._replicate_for_data_parallel()
        replica.weight, replica.bias = torch.randn(3, 6), torch.randn(3)
        close(replica(x), F.linear(x, replica.weight, replica.bias))
        assert coverage(original).on_chip == {"": 72}
