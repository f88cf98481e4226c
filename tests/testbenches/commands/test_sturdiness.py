import json
import os
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest
from program import BUILD, ROOT, SANITIZED, call, refusal, words


def limit(kind, amount):
    def apply():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(kind, (amount, amount))

    return apply


@pytest.mark.skipif(SANITIZED, reason="the sanitizer needs more address space")
def test_sizes_past_the_limits_are_refused_within_a_gigabyte():
    within = limit(resource.RLIMIT_AS, 1 << 30)
    for command in [
        "gemm --shape 100000,100000,1",
        "gemm --shape 60000,1,60000",
        "stream --symbols 1e13",
        "stream --set core.size=513",
        "stream --set core.size=512 --set core.layers=16",
        "train --hidden 60000,60000",
        "bert --batch 1e9",
        "sweep --vary seed=1..1000 --vary chip.seed=1..1000",
    ]:
        message = refusal(command, preexec_fn=within)
        assert "limit" in message or "must be" in message
    call("gemm --shape 20,20,20", preexec_fn=within)


@pytest.mark.skipif(SANITIZED, reason="the sanitizer needs more address space")
@pytest.mark.parametrize(
    ("command", "start", "cause"),
    [
        ("fit --data huge", b"expected,observed\n", "limit"),
        ("infer --placement huge", b"{", "limit"),
        ("infer huge --timing-only", b"\x08\x07", "limit"),
        ("infer --inputs huge", b"1,2\n", "not a .npy"),
    ],
)
def test_files_past_the_limits_are_refused_within_a_gigabyte(command, start, cause):
    Path("huge").write_bytes(start)
    os.truncate("huge", 3 << 30)
    assert cause in refusal(command, preexec_fn=limit(resource.RLIMIT_AS, 1 << 30), timeout=60)


def test_a_job_beyond_systemcs_time_is_refused():
    command = "workload bert-base --timing-only --platform paper"
    assert "longest time" in refusal(command, {"weights.settle_time": 1})


@pytest.mark.parametrize(
    "command",
    [
        "gemm --platform paper --shape 99,9,99 --out",
        "stream --symbols 5000 --vcd",
        "stream --symbols 5 --report",
        "calibrate --out",
        "train --hidden 900 --epochs 0 --save",
        "train --epochs 3 --log-registers",
    ],
)
def test_a_full_disk_or_a_missing_folder_leaves_earlier_files_whole(command):
    Path("kept.csv").write_text("earlier")
    message = refusal(f"{command} kept.csv", preexec_fn=limit(resource.RLIMIT_FSIZE, 4096))
    assert "kept.csv" in message
    assert "no/such.csv" in refusal(f"{command} no/such.csv")
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("kept.csv", "earlier")]


def test_a_closed_or_full_standard_output():
    reader, writer = os.pipe()
    os.close(reader)
    command = words("gemm --platform paper --shape 2,2,2 --out y.csv")
    assert subprocess.run(command, stdout=writer).returncode == -signal.SIGPIPE
    assert len(Path("y.csv").read_text().splitlines()) == 2
    with open("/dev/full", "w") as full:
        assert subprocess.run(command, stdout=full, stderr=subprocess.DEVNULL).returncode == 2


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_run_leaves_the_earlier_file(stop):
    Path("t.vcd").write_text("earlier")
    Path("g.csv").write_text("long, 3000, 3000, 3000\n")
    command = words("workload g.csv --platform paper --set core.size=2 --vcd t.vcd")
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        time.sleep(0.7)
        process.send_signal(stop)
        assert process.wait(timeout=60) == -stop
    assert Path("t.vcd").read_text() == "earlier"
    if stop == signal.SIGKILL:
        call("gemm --platform paper --shape 2,2,2 --out g.csv")
    assert len(list(Path().iterdir())) == 2


def hidden_files():
    return list(Path().rglob(".zen2-*"))


@pytest.mark.parametrize(
    ("long", "short"),
    [
        (
            "infer --set core.size=2 --jobs 2 --out y.npy --vcd t.vcd",
            "infer --platform paper --limit 1 --out z.npy",
        ),
        (
            "sweep --vary seed=1..99 -- gemm --platform lab --shape 999,999,999",
            "sweep --vary seed=1,2 -- gemm --platform paper --shape 2,2,2",
        ),
    ],
)
def test_the_next_run_clears_what_a_killed_one_left_and_nothing_of_a_live_one(long, short):
    environment = {**os.environ, "TMPDIR": os.getcwd()}
    command = words(long, {"firmware.calibrate": "never", "conditioning.repeats": 256})
    with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as process:
        # Trials of the outputs come and go first.
        before = []
        while not (live := set(before) & set(before := hidden_files())):
            assert process.poll() is None
            time.sleep(0.3)
        call(short, env=environment)
        process.kill()
    assert live <= set(hidden_files())
    # Workers hold the locks too, and end a moment after their parent.
    for _ in range(20):
        call(short, env=environment)
        if not hidden_files():
            break
    assert {path.name for path in Path().iterdir()} <= {"z.npy"}


def test_a_sweep_that_was_killed_as_it_began_runs_again():
    Path("s.csv.points").mkdir()
    left = Path("s.csv.points/.zen2-another-machine.tmp")
    left.write_text("{")
    os.utime(left, (0, 0))
    call("sweep --vary seed=1,2 --out s.csv -- gemm --platform paper --shape 2,2,2")
    assert [path.name for path in Path().iterdir()] == ["s.csv"]


def test_the_same_command_prints_the_same_bytes_under_either_name():
    printed = call("gemm --shape 20,20,20 --json --seed 5").stdout
    alias = [BUILD / "bin/tb_gemm", "--shape", "20,20,20", "--json", "--seed", "5"]
    assert subprocess.check_output(alias, text=True) == printed
    assert list(json.loads(printed)) == "format testbench seed platform counters results".split()
    other = json.loads(call("gemm --shape 20,20,20 --json --seed 6").stdout)
    assert other["results"] != json.loads(printed)["results"]


@pytest.mark.parametrize(
    ("command", "victim"),
    [
        ("bert --model m --text hi --report {}", "m/model.safetensors"),
        ("bert --model m --text hi --log-registers {}", "m/config.json"),
        ("stream --platform mine.toml --vcd {}", "base.toml"),
        ("sweep --out {} -- workload layers.csv", "layers.csv"),
        ("sweep --report {} -- bert --model m", "m/config.json"),
        ("sweep --vary input=x.csv,layers.csv --out {} -- stream", "layers.csv"),
        ("bert --model m --text hi --report {}", "m/part.safetensors"),
        ("sweep --vary platform=paper,mine.toml --out {} -- stream", "base.toml"),
    ],
)
def test_no_output_replaces_an_input_that_is_named_indirectly(command, victim):
    shutil.copytree(ROOT / "tests/testbenches/bert/data/tiny-bert", "m")
    Path("m/part.safetensors").write_text("a shard")
    Path("base.toml").write_text('extends = "paper"\n')
    Path("mine.toml").write_text('extends = "base.toml"\n')
    Path("layers.csv").write_text("fc,4,4,4\n")
    before = Path(victim).read_bytes()
    assert "would overwrite" in refusal(command.format(victim))
    assert Path(victim).read_bytes() == before
