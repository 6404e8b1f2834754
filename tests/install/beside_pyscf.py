"""Runs CCSD in PySCF and then in bivarmrcc on two threads, and prints what it saw as JSON."""

import io
import json

from pyscf import cc, gto, scf
from threadpoolctl import threadpool_info

import bivarmrcc


def openmp_counts():
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "openmp"]
    return {pool["filepath"]: pool["num_threads"] for pool in pools}


class WatchingLog(io.StringIO):
    def write(self, text):
        from bivarmrcc._native.threads import max_threads

        self.seen = {"during": openmp_counts(), "kernels": max_threads()}
        return super().write(text)


water = gto.M(atom="O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587", basis="cc-pvdz", verbose=0)
field, log = scf.RHF(water).run(conv_tol=1e-11), WatchingLog()
theirs = cc.CCSD(field).run(conv_tol=1e-9).e_tot
ours = bivarmrcc.MRCC(field, threads=2, log=log, engine="tensor", properties=[]).kernel()
print(json.dumps({"ours": ours, "theirs": theirs, "after": openmp_counts(), **log.seen}))
