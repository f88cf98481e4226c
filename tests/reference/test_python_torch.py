"""zen2sim.torch and Chip.infer against PyTorch itself."""

import copy
import pickle

import pytest
import torch
import torch.nn.functional as F
import transformers as hf
from torch import nn

import zen2sim
from zen2sim.torch import convert, coverage

pytestmark = pytest.mark.filterwarnings("error::zen2sim.ChipWarning")


@pytest.fixture(scope="module")
def paper():
    with zen2sim.Chip("paper") as chip:
        yield chip


class Call(nn.Module):
    """A function of an input and of parameters or a layer."""

    def __init__(self, function, *parts):
        super().__init__()
        self.function = function
        self.parts = nn.ParameterList(
            p if isinstance(p, nn.Module) else torch.randn(p) for p in parts
        )

    def forward(self, x):
        return self.function(x, *self.parts)


def close(ours, theirs):
    assert ours.shape == theirs.shape and ours.dtype == theirs.dtype
    assert (ours - theirs).norm() <= 1e-4 * theirs.norm() + 1e-6


MASK = torch.ones(5, 5, dtype=torch.bool).triu(1)
sdpa = F.scaled_dot_product_attention
# The module, the input's shape, and the MACs by hand.
CASES = {
    "linear": (lambda: nn.Linear(20, 7), (3, 5, 20), 15 * 140),
    "linear of a vector": (lambda: nn.Linear(20, 7), (20,), 140),
    "conv1d": (lambda: nn.Conv1d(3, 4, 4, padding="valid", dilation=2), (3, 11), 5 * 48),
    "conv2d": (
        lambda: nn.Conv2d(4, 6, 3, 2, 1, groups=2, padding_mode="reflect"),
        (2, 4, 7, 6),
        24 * 108,
    ),
    "depthwise": (lambda: nn.Conv2d(4, 4, 3, padding="same", groups=4), (1, 4, 5, 5), 25 * 36),
    "conv3d": (lambda: nn.Conv3d(2, 3, (1, 2, 3)), (1, 2, 2, 3, 4), 8 * 36),
    "transposed": (lambda: nn.ConvTranspose2d(4, 6, 3, 2, 1, 1, groups=2), (2, 4, 3, 3), 18 * 108),
    "gpt-2's Conv1D": (lambda: hf.pytorch_utils.Conv1D(7, 20), (3, 5, 20), 15 * 140),
    "multi-head": (
        lambda: Call(lambda x, a: a(x, x, x, attn_mask=MASK)[0], nn.MultiheadAttention(8, 2)),
        (5, 3, 8),
        15 * 256 + 1200,
    ),
    "encoder": (
        lambda: nn.TransformerEncoderLayer(8, 2, 16, 0, batch_first=True),
        (3, 5, 8),
        15 * 512 + 1200,
    ),
    "grouped attention": (
        lambda: Call(
            lambda x, k, v: sdpa(x, k, v, is_causal=True, enable_gqa=True), (2, 5, 8), (2, 5, 3)
        ),
        (4, 5, 8),
        100 * 11,
    ),
    "masked attention": (
        lambda: Call(lambda x, k: sdpa(x, k, k, MASK, scale=0.2), (5, 8)),
        (2, 5, 8),
        800,
    ),
    "left weights": (lambda: Call(lambda x, w: (w @ x).view(-1), (7, 5)), (3, 5, 2), 210),
    "broadcast": (lambda: Call(lambda x, w: torch.matmul(x, w), (4, 1, 5, 2)), (3, 6, 5), 720),
    "vectors": (lambda: Call(lambda x, w, v: v @ w.mv(x), (7, 5), (7,)), (5,), 42),
    "baddbmm": (
        lambda: Call(lambda x, b, w: b.baddbmm(x, w, beta=2, alpha=3), (2,), (3, 5, 2)),
        (3, 6, 5),
        180,
    ),
    "einsum": (
        lambda: Call(lambda x, w: torch.einsum("...hqd,hdek->...kqhe", x, w), (3, 5, 2, 4)),
        (2, 3, 6, 5),
        1440,
    ),
    "implicit einsum": (
        lambda: Call(lambda x, w: torch.einsum("jkb,ajk", w, x), (3, 5, 2)),
        (4, 3, 5),
        120,
    ),
}


@pytest.mark.parametrize("gradients", ["exact", "noise_aware", "in_situ"])
@pytest.mark.parametrize("name", CASES)
def test_outputs_and_gradients_match_and_every_product_is_counted(paper, name, gradients):
    torch.manual_seed(1)
    make, shape, macs = CASES[name]
    plain, x = make(), torch.randn(shape, requires_grad=True)
    photonic = convert(plain, paper, gradients=gradients)
    assert list(photonic.state_dict()) == list(plain.state_dict())
    paper.reset_counters()
    ours, theirs = photonic(x), plain(x)
    close(ours, theirs)
    assert paper.counters["useful_macs"] == sum(coverage(photonic).on_chip.values()) == macs
    error = torch.randn_like(theirs)
    for pair in zip(
        *(
            torch.autograd.grad(y, [x, *m.parameters()], error)
            for y, m in [(ours, photonic), (theirs, plain)]
        ),
        strict=True,
    ):
        close(*pair)
    assert paper.counters["useful_macs"] == macs * (3 if gradients == "in_situ" else 1)

    # PyTorch has fused paths for this case.
    paper.reset_counters()
    with torch.inference_mode():
        close(photonic.eval()(x), theirs.detach())
    assert paper.counters["useful_macs"] == macs


def test_exact_gradients_stand_behind_a_noisy_pass():
    chip, layer, x = zen2sim.Chip("system"), nn.Linear(32, 32), torch.randn(64, 32)
    error = torch.randn(64, 32)
    for gradients in ("exact", "in_situ"):
        photonic = convert(layer, chip, gradients=gradients)
        y = photonic(x)
        y.backward(error)
        assert 1e-3 < (y - layer(x)).norm() / y.norm() < 0.3
        assert torch.allclose(photonic.weight.grad, error.T @ x, atol=1e-4) == (
            gradients == "exact"
        )
    assert layer.weight.grad is None


@pytest.mark.parametrize(("conditioning", "headroom"), [("on", 8), ("off", 8), ("off", 0)])
def test_noise_aware_gradients_follow_the_chips_own_error(conditioning, headroom):
    """Against finite differences of the squared error, where some inputs or all weights grow."""
    settings = {"adc.bits": 12, "adc.effective_bits": 5, "firmware.conditioning": conditioning}
    chip = zen2sim.Chip("paper", settings | {"firmware.adc_headroom": headroom})
    torch.manual_seed(1)
    layer, x = nn.Linear(128, 96, bias=False), torch.randn(2048, 128)
    x[:, :4] *= 8
    photonic = convert(layer, chip, gradients="noise_aware")

    def log_error(growth, model=photonic):
        inputs = torch.cat([x[:, :4] * growth[0].exp(), x[:, 4:] * growth[1].exp()], 1)
        weights = {"weight": layer.weight.detach() * growth[2].exp()}
        y = torch.func.functional_call(model, weights, inputs)
        return (y - inputs @ weights["weight"].T).square().mean().log()

    slopes = torch.func.grad(log_error)(torch.zeros(3))
    with torch.no_grad():
        measured = torch.stack([(log_error(h) - log_error(-h)) / 0.6 for h in 0.3 * torch.eye(3)])
    assert torch.allclose(slopes, measured, atol=0.15), (slopes, measured)
    blind = torch.func.grad(log_error)(torch.zeros(3), convert(layer, chip))
    assert blind.abs().max() < 0.01


def test_weights_are_prepared_once_and_followed_when_they_change(paper):
    photonic, x = convert(nn.Linear(64, 64), paper).requires_grad_(False), torch.randn(64)
    work = []
    for _ in range(2):
        paper.reset_counters()
        photonic(x)
        work.append(paper.counters["instructions"])
    assert work[1] < work[0] / 4
    photonic.weight.data.clamp_(min=0)
    close(photonic(x), F.linear(x, photonic.weight, photonic.bias))


def test_layers_are_left_out_by_name_and_the_rest_is_reported(paper):
    encoder = nn.TransformerEncoderLayer(8, 2, 16, 0)
    model = nn.Sequential(encoder, nn.LSTM(8, 8))
    photonic = convert(model, paper, exclude=["*.linear?", "0.self_attn.out_proj"])
    with pytest.warns(zen2sim.ChipWarning, match="lstm in 1 stays on the CPU"):
        photonic(torch.randn(5, 3, 8))
    found = coverage(photonic)
    assert found.on_chip == {"0.self_attn": 15 * 192 + 1200}
    assert len(found.on_cpu) == 4 and "only its products" in str(found)
    with pytest.raises(ValueError, match="matches no name"):
        convert(model, paper, exclude="head")
    with pytest.raises(ValueError, match="linear in 0.self_attn: the inputs.*NaN"):
        photonic(torch.full((5, 3, 8), torch.nan))
    # The failure has left nothing switched on.
    paper.reset_counters()
    model(torch.randn(5, 3, 8))
    assert paper.counters["symbols"] == 0


def test_copies_have_weights_of_their_own(paper):
    photonic, x = convert(nn.Sequential(nn.Linear(4, 4)), paper), torch.randn(4)
    paper.reset_counters()
    for other in (
        copy.deepcopy(photonic),
        convert(photonic, paper),
        pickle.loads(pickle.dumps(photonic)),
    ):
        nn.init.zeros_(other[0].weight)
        close(other(x), other[0].bias)
    assert paper.counters["useful_macs"] == 2 * 16
    assert photonic[0].weight.any()


def test_distilgpt2_writes_the_same_text(paper):
    name = "distilbert/distilgpt2"
    model = hf.AutoModelForCausalLM.from_pretrained(name)
    prompt = hf.AutoTokenizer.from_pretrained(name)("Light can multiply", return_tensors="pt")
    photonic = convert(model, paper)
    paper.reset_counters()
    ours, theirs = (
        m.generate(**prompt, max_new_tokens=8, do_sample=False) for m in (photonic, model)
    )
    assert torch.equal(ours, theirs)
    assert coverage(photonic).on_cpu == {}
    # With the cache, each token passes through the layers once.
    tokens = ours.shape[1] - 1
    assert paper.counters["useful_macs"] == pytest.approx(
        tokens * 6 * 12 * 768**2 + 8 * 768 * 50257, rel=0.005
    )


def test_infer_takes_a_module_and_leaves_it_as_it_was(paper):
    model = nn.Sequential(
        nn.Conv2d(1, 4, 3), nn.BatchNorm2d(4), nn.Dropout(), nn.Flatten(), nn.Linear(64, 3)
    )
    x = torch.randn(5, 1, 6, 6)
    run = paper.infer(convert(model, paper), x, batch=2)
    assert paper.infer(model, x.numpy()).results["samples"] == 5 and model.training
    close(torch.tensor(run.outputs["output"]), model.eval()(x).detach())
    assert run.to_pandas()["useful_macs"].sum() == run.counters["useful_macs"] > 0
    with pytest.raises(ValueError, match="Sequential cannot be exported"):
        paper.infer(model, x[:, :, :4])


def test_infer_takes_a_language_model_with_its_batch(paper):
    model = hf.GPT2LMHeadModel(
        hf.GPT2Config(n_layer=1, n_embd=16, n_head=2, vocab_size=50, bos_token_id=0, eos_token_id=0)
    ).eval()
    ids = torch.randint(50, (3, 6))
    batch = hf.BatchEncoding({"input_ids": ids, "attention_mask": torch.ones_like(ids)})
    run = paper.infer(model, batch, labels=ids.roll(-1, 1))
    logits = model(**batch).logits.detach()
    close(torch.tensor(run.outputs["logits"]), logits)
    assert run.results["perplexity"] == pytest.approx(
        F.cross_entropy(logits.mT, ids.roll(-1, 1)).exp().item(), rel=1e-4
    )
