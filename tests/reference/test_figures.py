"""The scripts that make the manual's figures."""

import importlib
import re

import pytest
import torch
from program import BUILD, ROOT


@pytest.mark.parametrize("level", [{}, {"sim.level": "signal"}, {"sim.level": "statistical"}])
def test_training_runs_on_the_settings_that_its_result_is_kept_under(level, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/figures")
    training = importlib.import_module("training")
    shop = training.Workshop(BUILD / "bin/zen2sim", tmp_path, tmp_path, torch.get_num_threads())
    design = {"platform": "system", "chip.seed": 3} | level
    with training.placed(shop, torch.nn.Linear(4, 4), design) as (_, chip):
        assert chip.settings == shop.settings(design)


def test_the_comparison_of_the_levels_prints_its_table(monkeypatch, capsys):
    monkeypatch.syspath_prepend(ROOT / "tests/accuracy")
    monkeypatch.setattr("sys.argv", ["levels.py", "--platforms", "lab", "--cases", "plain"])
    importlib.import_module("levels").main()
    ratios = re.findall(r"× ([\d.]+)", capsys.readouterr().out)
    assert [float(ratio) for ratio in ratios] == pytest.approx([1] * 4, abs=0.15)
