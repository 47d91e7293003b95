"""A real Slurm of one node on loopback, and the real Open MPI, where they are installed."""

import getpass
import os
import random
import re
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

_CONFIGURATION = """\
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
FirstJobId={first_job}
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/socket,cred_expire=10
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
MailProg=/bin/true
ReturnToService=2
KillWait=20
NodeName=localhost NodeAddr=127.0.0.1 CPUs=64
PartitionName=p Nodes=ALL Default=YES State=UP
"""


def program(name: str) -> str:
    if path := shutil.which(name, path=os.environ["PATH"] + os.pathsep + "/usr/sbin"):
        return path
    reason = f"{name} is not installed. On Debian: apt-get install slurm-wlm munge openmpi-bin libpmix-dev"
    raise (pytest.fail.Exception if os.environ.get("TRANCHESIM_REQUIRE_CLUSTER") else pytest.skip.Exception)(reason)


def open_mpi() -> dict[str, str]:
    """The variables that bind Open MPI, and let it run on a small machine with no network."""
    program("mpirun.openmpi")
    return {
        "MPI4PY_MPIABI": "openmpi",
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "OMPI_MCA_pml": "ob1",
        "OMPI_MCA_btl": "self,vader",
    }


def wait_for(condition, seconds=300):
    """The time is only a guard against a hang, with room to compile the kernels."""
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "This did not come about in time."
        time.sleep(0.1)
    return answer


class Slurm:
    def __init__(self, folder: Path) -> None:
        self.env = {"SLURM_CONF": str(folder / "slurm.conf")}

    def ask(self, *words) -> str:
        return subprocess.run(words, env={"PATH": os.environ["PATH"]} | self.env, capture_output=True, text=True).stdout

    def tasks(self, job: str) -> list[dict[str, str]]:
        lines = self.ask("scontrol", "--oneliner", "show", "job", job).splitlines()
        return [dict(re.findall(r"(\w+)=(\S*)", line)) for line in lines]

    def ending(self, job: str) -> list[tuple[str, int]]:
        """The last state of each task, and its count of restarts."""

        def ended():
            tasks = self.tasks(job)
            for task in tasks:
                if task["Reason"] == "BeginTime":  # Slurm holds a requeued job back
                    time.sleep(1.5)  # a start in the second of the requeue would have a revoked credential
                    self.ask("scontrol", "update", f"JobId={task['JobId']}", "StartTime=now")
            going = [task for task in tasks if task["JobState"] in ("PENDING", "RUNNING", "COMPLETING")]
            return not going and [(task["JobState"], int(task["Restarts"])) for task in tasks]

        return wait_for(ended)


@contextmanager
def running_slurm():
    munged, mungekey, slurmctld, slurmd, _ = map(program, ("munged", "mungekey", "slurmctld", "slurmd", "sbatch"))
    with ExitStack() as stack:
        # Not pytest's folder: a socket's path must be short, and munged wants it open to all.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        slurm = Slurm(folder)

        def start(*words):
            log = stack.enter_context((folder / f"{Path(words[0]).name}.log").open("w"))
            env = {"PATH": os.environ["PATH"]} | slurm.env
            daemon = stack.enter_context(subprocess.Popen(words, env=env, cwd=folder, stdout=log, stderr=log))
            stack.callback(daemon.terminate)

        with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as two:
            ports = one.getsockname()[1], two.getsockname()[1]
        first_job = random.SystemRandom().randrange(1, 10**7)  # MPICH names its shared memory by the job's number
        text = _CONFIGURATION.format(folder=folder, ports=ports, user=getpass.getuser(), first_job=first_job)
        (folder / "slurm.conf").write_text(text)
        for name in ("state", "spool"):
            (folder / name).mkdir()
        subprocess.run([mungekey, "--create", "--keyfile", folder / "key"], check=True)
        files = [f"--{name}-file={folder / name}" for name in ("key", "pid", "log", "seed")]
        start(munged, "--foreground", f"--socket={folder}/socket", *files)
        wait_for((folder / "socket").exists, 30)
        start(slurmctld, "-D", "-c")
        start(slurmd, "-D", "-N", "localhost")
        try:
            wait_for(lambda: slurm.ask("sinfo", "--noheader", "--format=%t").strip() == "idle", 60)
        except AssertionError:
            pytest.fail("\n".join(["Slurm did not start.", *(log.read_text() for log in folder.glob("*.log"))]))
        try:
            yield slurm
        finally:
            slurm.ask("scancel", "--partition=p")
            wait_for(lambda: not slurm.ask("squeue", "--noheader"), 60)
