import json
import re
import runpy

import numpy as np
from program import ROOT

EXAMPLES = ROOT / "docs/examples/python"


def printed(name, capsys):
    runpy.run_path(str(EXAMPLES / name))
    return capsys.readouterr().out


def table(text):
    return np.array(
        [row for line in text.splitlines() if (row := re.findall(r"\d\.\d+", line))], float
    )


def test_a_hugging_face_model_takes_ten_lines(capsys):
    assert len((EXAMPLES / "hugging_face.py").read_text().splitlines()) <= 10
    assert re.search(r"chip +100.0%", printed("hugging_face.py", capsys))


def test_a_language_model_writes_in_ten_lines(capsys):
    assert len((EXAMPLES / "language_model.py").read_text().splitlines()) <= 10
    text = printed("language_model.py", capsys)
    assert text.count("computing with light is") == 2 and "energy a later token" in text


def test_fine_tuning_wins_back_a_good_part_of_the_loss(capsys):
    exact, noisy, longer, tuned = table(printed("fine_tune.py", capsys)).T
    assert len(exact) == 5 and (exact - noisy > 0.05).all()
    assert (tuned > longer).all()
    # Training amplifies the last digits, which differ between machines, so only the mean is held.
    assert (tuned - noisy).mean() > (exact - noisy).mean() / 3


def test_xor_is_learnt_in_situ(capsys):
    in_situ, exact = table(printed("xor.py", capsys)).T
    assert np.median(in_situ) >= 0.94 and abs(in_situ - exact).max() < 0.05


def test_the_notebook_runs_and_shows_what_it_says(capsys):
    cells = json.loads((EXAMPLES / "first_steps.ipynb").read_text())["cells"]
    names = {}
    for cell in cells:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    stored = [o["text"] for c in cells for o in c.get("outputs", []) if o.get("name") == "stdout"]
    printed_now = table(capsys.readouterr().out)
    assert np.allclose(printed_now, table("".join(stored[0])), atol=0.15)
    found = names["table"]
    assert (found["reference_accuracy"] - found["accuracy"] < 0.015).all()
    assert found["sample_energy_j"].idxmin() == "digital"
