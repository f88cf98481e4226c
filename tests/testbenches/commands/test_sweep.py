import csv
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from program import call, refusal, run, words
from pytest import approx

COUNTERS = (
    "time_s symbols tile_loads useful_macs physical_tops useful_tops utilization load_energy_j "
    "load_power_w load_tops_per_watt system_energy_j system_tops_per_watt"
).split()


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_swept_counters_follow_s58_to_s60():
    call(
        "sweep --vary core.size=4..128:x2 --vary core.symbol_rate=1G,100G --vary core.layers=1,2 "
        "--vary weights.tuning=electro_optic,thermo_optic --out s.csv -- stream --symbols 20000"
    )
    rows = rows_of("s.csv")
    assert len(rows) == 48
    assert list(rows[0])[4:17] == [*COUNTERS, "mac_enob"]
    for row in rows:
        n, m = int(row["core.size"]), int(row["core.layers"])
        tops = 4e-12 * m * n**2 * float(row["core.symbol_rate"])
        heated = row["weights.tuning"] == "thermo_optic"
        power = m * n * ((n + 1) * 0.01 if heated else 2 * 3.36**2 / 50 * (1 / 4 - 1 / np.pi**2))
        assert float(row["physical_tops"]) == approx(tops, rel=0.005)
        assert float(row["load_power_w"]) == approx(power, rel=0.005)
        assert float(row["load_tops_per_watt"]) == approx(tops / power, rel=0.005)


def test_jobs_change_nothing_and_the_front_is_that_of_a_plain_search():
    sweep = "sweep --vary core.size=4,8 --vary adc.effective_bits=5..7 --vary input.v_pi=2,3"
    for jobs in (1, 3):
        call(f"{sweep} --jobs {jobs} --out {jobs}.csv -- gemm --shape 16,16,200")
    assert Path("1.csv").read_bytes() == Path("3.csv").read_bytes()
    rows = rows_of("1.csv")
    keys = ["mac_enob", "useful_tops", "system_tops_per_watt"]
    merits = np.array([[row[key] for key in keys] for row in rows], dtype=np.float32)
    front = [not ((merits >= own).all(1) & (merits > own).any(1)).any() for own in merits]
    assert [row["pareto"] == "1" for row in rows] == front
    assert 1 < sum(front) < len(rows)
    settings = {"core.size": 8, "adc.effective_bits": 7, "input.v_pi": 3}
    alone = run("gemm --shape 16,16,200", settings)["results"]["mac_enob"]
    assert float(rows[-1]["mac_enob"]) == alone


def test_a_failed_point_is_recorded_and_the_rest_go_on():
    command = "sweep --vary core.size=4,1,8 --vary symbols=10,20 --out s.csv -- stream"
    assert "from 2 to 512" in call(command, status=1).stderr
    rows = rows_of("s.csv")
    assert [row["status"] for row in rows] == ["ok", "ok", "failed", "failed", "ok", "ok"]
    assert [row["time_s"] for row in rows[3:5]] == ["", "2e-10"]


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_resumes_and_loses_no_finished_point(stop):
    command = "sweep --vary seed=1..8 --jobs 1 --out s.csv -- stream --symbols 300000"
    with subprocess.Popen(words(command), stderr=subprocess.DEVNULL) as process:
        while not Path("s.csv.points/1.json").exists() and process.poll() is None:
            time.sleep(0.002)
        process.send_signal(stop)
    assert process.returncode == -stop
    assert "unfinished sweep with other settings" in refusal(command + " --input const:0")
    # A mark in a finished point shows that it is not run again.
    first = Path("s.csv.points/0.json")
    first.write_text(first.read_text().replace('"tile_loads":1', '"tile_loads":77'))
    assert "resuming" in call(command).stderr
    assert [row["tile_loads"] for row in rows_of("s.csv")] == ["77"] + ["1"] * 7
    assert not Path("s.csv.points").exists()


def test_each_point_gets_its_own_files():
    call("sweep --vary seed=1,2 --vcd t.vcd -- gemm --shape 2,2,2 --out y{point}.csv")
    assert {path.name for path in Path().iterdir()} == {"t-0.vcd", "t-1.vcd", "y0.csv", "y1.csv"}


def test_mistakes_are_refused_before_any_work():
    assert "did you mean 'core.size'" in refusal("sweep --vary core.siz=4,8")
    assert "give a step" in refusal("sweep --vary core.symbol_rate=1G..100G")
    for span in ["weights.settle_time=10n..100n", "input.v_pi=1..3.5"]:
        assert "give a step" in refusal(f"sweep --vary {span}")
    assert "{point}" in refusal("sweep -- gemm --shape 2,2,2 --out y.npy")
    assert "unknown option" in refusal("sweep -- gemm --shap 2,2,2")
    assert "every point was refused" in refusal("sweep --vary core.size=4,8 -- gemm")
    assert "sbatch" in refusal("sweep --backend slurm --out s.csv", env={"PATH": "."})
