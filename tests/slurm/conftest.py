"""A real Slurm of one node, on loopback, that lives for one test session."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

CONFIGURATION = """\
ClusterName=local
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
CredType=cred/munge
# A requeued job waits for its credential to expire, which by default takes two minutes.
AuthInfo=socket={folder}/munge.sock,cred_expire=10
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/ctld.pid
SlurmdPidFile={folder}/d.pid
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000 State=UNKNOWN
PartitionName=main Nodes=ALL Default=YES MaxTime=20 State=UP
PartitionName=small Nodes=ALL Hidden=YES MaxTime=5 MaxCPUsPerNode=1 MaxMemPerNode=320 State=UP
"""


class Cluster:
    def ask(self, *command):
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout.strip()

    def wait_until(self, condition, seconds=300):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, self.ask("scontrol", "show", "job")
            time.sleep(0.2)

    def drain(self):
        self.wait_until(lambda: not self.ask("squeue", "--all", "--noheader"))


def free_ports():
    with socket.socket() as first, socket.socket() as second:
        for listener in (first, second):
            listener.bind(("127.0.0.1", 0))
        return first.getsockname()[1], second.getsockname()[1]


@pytest.fixture(scope="session")
def cluster():
    with ExitStack() as stack:
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("PATH", os.environ["PATH"] + ":/usr/sbin")
        if not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))):
            pytest.fail("These tests need Slurm and MUNGE: apt-get install slurm-wlm munge")
        # Not pytest's folder, whose path may be too long for a socket.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        for name in ("state", "spool"):
            (folder / name).mkdir()
        host = socket.gethostname().split(".")[0]
        (folder / "slurm.conf").write_text(
            CONFIGURATION.format(
                host=host, folder=folder, user=getpass.getuser(), ports=free_ports()
            )
        )
        for name in list(os.environ):
            if name.startswith(("SLURM_", "SBATCH_")):
                patch.delenv(name)
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))

        def start(*command):
            log = stack.enter_context((folder / f"{command[0]}.log").open("w"))
            daemon = subprocess.Popen(command, stdout=log, stderr=log, cwd=folder)
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)

        cluster = Cluster()
        subprocess.run(["mungekey", "-c", "-k", folder / "key"], check=True)
        start(
            *("munged", "-F", "-f", f"--key-file={folder}/key", f"--socket={folder}/munge.sock"),
            *(f"--pid-file={folder}/m.pid", f"--seed-file={folder}/seed"),
        )
        cluster.wait_until((folder / "munge.sock").exists, 30)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        cluster.wait_until(
            lambda: cluster.ask("sinfo", "-h", "-p", "main", "-o", "%T") == "idle", 60
        )
        yield cluster
        cluster.ask("scancel", f"--user={getpass.getuser()}")
        cluster.drain()
