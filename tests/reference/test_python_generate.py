"""Chip.generate and Chip.load, against PyTorch's own runs."""

import _thread
import threading
from pathlib import Path

import numpy as np
import pytest
import torch
import transformers as hf
from program import needs_aarch64, relative_rms
from torch import nn

import zen2sim

pytestmark = pytest.mark.filterwarnings("error::zen2sim.ChipWarning")

STATISTICAL = {"sim.level": "statistical"}
SIZES = {"vocab_size": 211, "hidden_size": 96, "intermediate_size": 136, "num_hidden_layers": 2}
SIZES |= {"num_attention_heads": 4, "num_key_value_heads": 2, "initializer_range": 0.2}
SIZES |= {"eos_token_id": None, "bos_token_id": None, "pad_token_id": 0}
CONFIGS = {
    "llama": hf.LlamaConfig(**SIZES),
    "llama3": hf.LlamaConfig(
        **SIZES,
        attention_bias=True,
        tie_word_embeddings=True,
        rope_parameters={"rope_type": "yarn", "factor": 4.0, "rope_theta": 500.0},
    ),
    "mistral": hf.MistralConfig(**SIZES),
    "qwen2": hf.Qwen2Config(**SIZES),
    "qwen3": hf.Qwen3Config(**SIZES, head_dim=20),
    "gpt2": hf.GPT2Config(
        vocab_size=211,
        n_embd=48,
        n_layer=2,
        n_head=3,
        initializer_range=0.2,
        pad_token_id=0,
        eos_token_id=None,
        bos_token_id=None,
        scale_attn_by_inverse_layer_idx=True,
    ),
}
PROMPTS = torch.tensor([[5, 17, 99, 3, 140, 8], [0, 0, 0, 0, 71, 12], [0, 9, 9, 200, 4, 33]])


def small(name="llama"):
    torch.manual_seed(1)
    return hf.AutoModelForCausalLM.from_config(CONFIGS[name]).eval()


@pytest.fixture(scope="module")
def paper():
    with zen2sim.Chip("paper") as chip:
        yield chip


@pytest.mark.parametrize("name", ["distilbert/distilgpt2", "openai-community/gpt2"])
def test_pretrained_models_write_pytorchs_64_tokens(name):
    model = hf.AutoModelForCausalLM.from_pretrained(name)
    prompt = hf.AutoTokenizer.from_pretrained(name)("Light travels through", return_tensors="pt")
    run = zen2sim.Chip("paper", STATISTICAL).generate(model, prompt, max_new_tokens=64)
    assert torch.equal(run.tokens, model.generate(**prompt, max_new_tokens=64))
    assert len(run.steps) == 63 and run.results["module_difference"] < 1e-5


@pytest.mark.parametrize("name", CONFIGS)
def test_each_family_writes_pytorchs_tokens_after_left_padding(paper, name):
    model, mask = small(name), PROMPTS > 0
    run = paper.generate(model, PROMPTS, 64, attention_mask=mask)
    assert torch.equal(run.tokens, model.generate(PROMPTS, attention_mask=mask, max_new_tokens=64))
    assert run.results["centered_rms_error"] < 1e-4 and run.results["agreement"] == 1


@pytest.mark.parametrize(
    ("settings", "options"),
    [
        ({"vector.lanes": 16, "firmware.mapping": "auto", "core.size": 5, "core.count": 2}, {}),
        (
            {
                "firmware.conditioning": "on",
                "firmware.calibrate": "never",
                "vector.lanes": 8,
                "conditioning.offsets": "off",
                "conditioning.equalizer": "off",
            },
            {},
        ),
        ({"firmware.scaling": "vector"}, {"cpu_layers": ["*attn", "lm_head"]}),
    ],
)
def test_caches_stay_right_with_every_lever(settings, options):
    model = small()
    run = zen2sim.Chip("paper", settings).generate(model, PROMPTS[:1], 40, **options)
    assert torch.equal(run.tokens, model.generate(PROMPTS[:1], max_new_tokens=40))
    assert run.results["centered_rms_error"] < 1e-4


@needs_aarch64
def test_the_simulated_cpu_writes_the_same():
    model = small()
    run = zen2sim.Chip("paper", cpu="aarch64").generate(model, PROMPTS[:1], 20)
    assert torch.equal(run.tokens, model.generate(PROMPTS[:1], max_new_tokens=20))


def test_the_models_settings_decide_on_sampling_and_the_end(paper):
    model = small()
    model.generation_config.update(do_sample=True, temperature=0.8, top_k=9, max_new_tokens=30)
    written = []
    for generate in (model.generate, lambda ids: paper.generate(model, ids).tokens):
        torch.manual_seed(3)
        written.append(generate(PROMPTS[:1]))
    assert torch.equal(*written)
    end = int(model.generate(PROMPTS[:1], do_sample=False)[0, 10])
    run = paper.generate(model, PROMPTS[:1], do_sample=False, eos_token_id=end)
    assert run.tokens[0, -1] == end and len(run.steps) == run.tokens.shape[1] - 7 <= 4


def test_changed_weights_are_loaded_again(paper):
    model = small()
    paper.generate(model, PROMPTS[:1], 2)
    model.lm_head.weight.data.neg_()
    run = paper.generate(model, PROMPTS[:1], 9)
    assert torch.equal(run.tokens, model.generate(PROMPTS[:1], max_new_tokens=9))


def check_step(context):
    """Returns the bytes that are left for the lists of commands.

    With all that passes between layers in the buffer, and no product in parts.
    """
    settings = {"vector.lanes": 4096, "vector.rate": "100GHz", "firmware.keep_activations": True}
    settings |= {"buffer.size": "1GiB", "memory.bandwidth": "1GB/s", "firmware.scaling": "vector"}
    ids = np.ones(context - 1, int)
    step = zen2sim.Chip("paper", settings).generate(small(), ids, 2, min_new_tokens=2).steps[0]
    width, inner, words, head = 96, 136, 211, 24
    weights = 2 * (2 * width * width + 2 * width * 2 * head + 3 * width * inner) + width * words
    assert step["useful_macs"] == weights + 2 * 4 * 2 * head * context
    rows = 2 * (3 * width + 2 * 2 * head + 2 * inner) + words
    # Two layers of two heads. A key has a scale of 8 bytes; a value one of 4, and its channels too.
    caches = 4 * (context * (2 * 4 * head + 8 + 4) + 8 * head)
    entering = 4 * (2 * (4 * head + 8) + 4)
    others = 4 * (5 * width + width + 2 * context + words)  # norms, embedding, mask and logits
    assert step["time_s"] >= (4 * weights + caches) / 1e9
    return step["memory_bytes"] - (4 * weights + 8 * rows + caches + entering + others)


def test_a_steps_macs_and_bytes_by_hand():
    # There are 23 products of about 1 KB of commands each, and 50 other steps of 0.5 KB.
    assert 40_000 < check_step(16) == check_step(1024) < 55_000


@pytest.mark.parametrize("platform", ["system", "tuned"])
@pytest.mark.filterwarnings("ignore:the photonics take")
def test_timing_only_is_within_2_percent_and_the_text_stays_near(platform):
    name = "distilbert/distilgpt2"
    model = hf.AutoModelForCausalLM.from_pretrained(name)
    prompt = hf.AutoTokenizer.from_pretrained(name)("Light travels through", return_tensors="pt")
    chip = zen2sim.Chip(platform, STATISTICAL)
    full = chip.generate(model, prompt, 24)
    dry = chip.generate(model.config, prompt, 24, timing_only=True)
    assert dry.tokens is None
    for key in ("time_to_first_token_s", "tokens_per_s", "energy_per_token_j"):
        assert dry.results[key] == pytest.approx(full.results[key], rel=0.02)
    assert full.results["centered_rms_error"] < 0.2
    full.save_report("r.html")
    assert "transformer.h.*.attn" in Path("r.html").read_text()
    assert "tokens_per_s" in full._repr_html_() and "time to the first token" in repr(full)


def test_a_model_that_was_never_made_is_timed_and_found_too_large():
    with torch.device("meta"):
        model = hf.LlamaForCausalLM(hf.LlamaConfig(hidden_size=512, num_attention_heads=4))
    chip = zen2sim.Chip("paper", {"core.size": 64, "memory.size": "1GiB"})
    with pytest.raises(ValueError, match="timing_only=True"):
        chip.generate(model, [1, 2], 2)
    with pytest.warns(zen2sim.ChipWarning, match="would not fit"):
        run = chip.generate(model, [1, 2], 2, timing_only=True)
    layer = 4 * 512 * 512 + 3 * 512 * 11008 + 2 * 512 * 3
    assert run.steps[0]["useful_macs"] == 32 * layer + 512 * 32000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": nn.Linear(2, 2)}, "one of these types"),
        ({"input_ids": [1.5]}, "must be integers"),
        ({"input_ids": [211]}, "from 0 to 210"),
        ({"attention_mask": [1, 0]}, "padded on the right"),
        ({"max_new_tokens": 0}, "a whole number from 1"),
        ({"max_new_tokens": 2000}, "past the 1024"),
        ({"num_beams": 2}, "beam search"),
    ],
)
def test_bad_input_is_refused(paper, arguments, message):
    with pytest.raises(ValueError, match=message):
        paper.generate(**({"model": small("gpt2"), "input_ids": [1, 2]} | arguments))


def test_a_model_that_does_more_than_its_family_gets_a_warning(paper):
    model = small()
    model.model.norm.register_forward_hook(lambda module, inputs, y: y + 1)
    with pytest.warns(zen2sim.ChipWarning, match="differ from those of"):
        paper.generate(model, [1, 2], 1)


def test_after_ctrl_c_the_model_writes_again():
    model, chip = small(), zen2sim.Chip("paper")
    wanted = chip.generate(model, PROMPTS[:1], 5).tokens
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        chip.generate(model, PROMPTS, 2000)
    assert torch.equal(chip.generate(model, PROMPTS[:1], 5).tokens, wanted)


class TestLoad:
    @pytest.fixture
    def exports(self, monkeypatch):
        calls, export = [], torch.onnx.export
        monkeypatch.setattr(torch.onnx, "export", lambda *a, **k: calls.append(export(*a, **k)))
        return calls

    def test_a_module_is_exported_once_for_all_lengths(self, paper, exports):
        model = small()
        program = paper.load(model, {"input_ids": PROMPTS})
        for ids in (PROMPTS[:1], PROMPTS[:2, :3], PROMPTS.repeat(1, 4)):
            run = program({"input_ids": ids})
            assert relative_rms(run.outputs["logits"], model(ids).logits.detach().numpy()) < 1e-5
        assert len(exports) == 1
        once = paper.infer(model, {"input_ids": ids})
        for key in ("useful_macs", "memory_bytes", "instructions"):
            assert run.counters[key] == once.counters[key]

    def test_a_module_that_branches_on_a_size_is_exported_again(self, paper, exports):
        class Branching(nn.Linear):
            def forward(self, x):
                return super().forward(x) * (2 if x.shape[1] > 4 else 1)

        model = Branching(8, 8)
        program = paper.load(model, torch.randn(2, 3, 8))
        for tokens in (6, 3, 6, 2):
            x = torch.randn(2, tokens, 8)
            assert relative_rms(program(x).outputs["output"], model(x).detach().numpy()) < 1e-5
        assert len(exports) == 2
        model.weight.data += 1
        with pytest.raises(ValueError, match="has changed since"):
            program(torch.randn(2, 9, 8))

    def test_a_gru_runs_step_by_step(self, paper):
        model, x, h = nn.GRU(6, 10), torch.randn(12, 1, 6), torch.randn(1, 1, 10)
        program = paper.load(model, {"input": x, "hx": h}, state={"output_1": "hx"})
        found = np.concatenate([program(part).outputs["output_0"] for part in x.split(5)])
        assert relative_rms(found, model(x, h)[0].detach().numpy()) < 1e-5
