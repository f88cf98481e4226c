"""A sweep on a real Slurm of one machine, which this test starts on loopback.

It needs root and Debian's slurmctld, slurmd, slurm-client and munge.
"""

import os
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from program import PROGRAM

CONFIGURATION = """
ClusterName=zen2test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=node Default=YES State=UP
"""

# What a person may have set for their own use of Slurm's commands.
HABITS = {
    "SBATCH_ARRAY_INX": "5",
    "SBATCH_DEBUG": "1",
    "SBATCH_EXPORT": "NONE",
    "SBATCH_WAIT": "yes",
    "SCANCEL_NAME": "other",
    "SCANCEL_STATE": "PENDING",
    "SQUEUE_FORMAT2": "name",
    "SQUEUE_NAMES": "other",
    "SQUEUE_STATES": "failed",
    "SQUEUE_USERS": "nobody",
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition):
    for _ in range(600):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("waited a minute in vain")


@pytest.fixture(scope="module")
def cluster():
    """The environment in which Slurm's commands reach it."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        host = socket.gethostname().split(".")[0]
        ports = {"controller_port": free_port(), "node_port": free_port()}
        (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, folder=folder, **ports))
        environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf")}

        def start(*command):
            process = stack.enter_context(subprocess.Popen(command, env=environment))
            stack.callback(process.terminate)

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "log", "seed")]
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        wait_until((folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "node")
        wait_until(lambda: "idle" in ask(environment, "sinfo"))
        yield environment


def ask(environment, *command):
    return subprocess.run(command, env=environment, capture_output=True, text=True).stdout


def test_a_job_array_gives_the_local_result(cluster, tmp_path):
    folder = tmp_path / "it's a $folder"
    folder.mkdir()
    (folder / "a b; `c`.csv").write_text("layer, 20, 20, 20\n")
    for backend in ("local", "slurm"):
        options = f"--backend {backend} --out {backend}.csv --vary core.size=4,1,8 --vary seed=1,2"
        command = [PROGRAM, "sweep", *options.split(), "--", "workload", "a b; `c`.csv"]
        assert subprocess.run(command, cwd=folder, env=cluster).returncode == 1
    table = (folder / "slurm.csv").read_text()
    assert table == (folder / "local.csv").read_text()
    assert (table.count(",ok,"), table.count(",failed,")) == (4, 2)
    assert not (folder / "slurm.csv.points").exists()


@pytest.mark.parametrize("flag", ["--quiet", "-QW"])
def test_no_option_or_variable_ends_the_wait_early(cluster, flag):
    options = f"--backend slurm --sbatch={flag} --out s.csv --vary seed=1,2 -- stream"
    subprocess.run([PROGRAM, "sweep", *options.split()], env=cluster | HABITS, check=True)
    assert Path("s.csv").read_text().count(",ok,") == 2


def test_ctrl_c_cancels_the_array(cluster, tmp_path):
    options = "--backend slurm --out s.csv --vary seed=1..4 -- stream --symbols 1e10"
    with subprocess.Popen([PROGRAM, "sweep", *options.split()], env=cluster | HABITS) as sweep:
        wait_until(lambda: "zen2sim" in ask(cluster, "squeue", "--states=running"))
        sweep.send_signal(signal.SIGINT)
    wait_until(lambda: not ask(cluster, "squeue", "--noheader"))
    assert [path.name for path in tmp_path.glob("s.csv.points/*.json")] == ["sweep.json"]
