"""Cores, memory and time for a job: those that the user asks for, or else from its estimate.

Slurm accepts some requests that a partition can never grant, and leaves them pending for ever. So a
default is trimmed to the partition's limits, and a user's own request beyond them is refused.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from .._costs.estimate import estimate
from .._driver.plan import Plan
from .._errors import InputError
from .._input.load import LoadedJob
from .._model.solution import Estimate
from .._native.threads import max_threads
from .._parts.protocol import Work
from .._run.point import plan_point
from .._run.threads import Threads, limited_to
from .options import Options, mebibytes_of, minutes_or_unlimited
from .partitions import PartitionLimits
from .script import Resources, time_text

_MEMORY_MARGIN, _MEMORY_EXTRA = 1.4, 2e8  # the estimate may be 30% low
_TIME_MARGIN = 4
_SHORTEST_MINUTES, _LONGEST_MINUTES = 30, 24 * 60  # a longer job is requeued
_MOST_CPUS = 16
_CPUS_PER_MINUTE = 2  # of work; beyond that another core gains nothing worth queueing for


def _plan(first: LoadedJob, memory_limit: int | None) -> Plan:
    """Without CASSCF, which changes no size and does not belong on a login node."""
    job = first.job
    if job.orbital_method == "casscf":
        method = "scf" if job.fcidump is None else "as-given"
        orbitals = job.orbitals.model_copy(update={"method": method})
        try:
            cheap = replace(first, job=job.model_copy(update={"orbitals": orbitals}))
            return plan_point(cheap, memory_limit, is_rehearsal=True)
        except InputError as error:  # CASSCF's starts may hold a state that the Fermi level lacks
            if not (error.key or "").startswith("state"):
                raise
    return plan_point(first, memory_limit, is_rehearsal=True)


def _estimate_on(cpus: int, work: Work, plan: Plan, memory_limit: int | None) -> Estimate:
    """Each thread has memory of its own. The costliest calculation stands for all."""
    found = [estimate(plan.selection.partition, plan.method, memory_limit, cpus)]
    found += work.later_estimates(plan, memory_limit, cpus)
    most = max(plan.selection.peak_bytes, *(each.memory_bytes for each in found))
    repeats = max(plan.estimate.seconds / found[0].seconds, 1.0)  # a gradient by differences
    seconds = repeats * max(each.seconds for each in found)
    return replace(found[0], memory_bytes=most, seconds=seconds)


def _mebibytes_for(needed: Estimate) -> int:
    return math.ceil((_MEMORY_MARGIN * needed.memory_bytes + _MEMORY_EXTRA) / 2**20)


@dataclass(frozen=True)
class Sizer:
    """Settles a job's resources between what is `asked` and the partition's `limits`."""

    asked: Options
    limits: PartitionLimits
    warn: Callable[[str], None]

    def _mebibytes(self, name: str) -> int:
        """Zero if it is not asked for, or if all of the node's memory is."""
        return mebibytes_of(self.asked.get(name) or "0")

    def _beyond(self, excess: str, cure: str) -> None:
        """A QOS or a reservation can lift a partition's limits, so with one this only warns."""
        message = f"{excess} in the partition {self.limits.name}"
        if "qos" in self.asked or "reservation" in self.asked:
            self.warn(
                f"{message}. The job will never start unless its QOS or reservation allows it."
            )
        else:
            raise InputError(f"{message}, so the job would never start. {cure}", key="slurm")

    def _refuse_excess(self, cpus: int) -> None:
        limits, cure = self.limits, "Ask for less, or choose another partition."
        if (time := self.asked.get("time-min") or self.asked.get("time")) and (
            minutes_or_unlimited(time) > limits.longest_minutes
        ):
            asked, most = time_text(minutes_or_unlimited(time)), time_text(limits.longest_minutes)
            self._beyond(
                f"a time of {asked} is over the limit of {most}",
                f"{cure} A job that needs longer requeues itself.",
            )
        if limits.cpus and cpus > limits.cpus:
            self._beyond(f"{cpus} cores are more than a node's {limits.cpus}", cure)
        memory = self._mebibytes("mem") or self._mebibytes("mem-per-cpu") * (cpus or 1)
        if limits.mebibytes and memory > limits.mebibytes:
            self._beyond(f"{memory} MiB are more than a node's {limits.mebibytes}", cure)

    def _memory_limit(self, loaded: LoadedJob, cpus: int) -> int | None:
        granted = self._mebibytes("mem") or self._mebibytes("mem-per-cpu") * cpus
        limits = ((granted or self.limits.mebibytes or 0) << 20, loaded.job.memory)
        return min(filter(None, limits), default=None)

    def _cpus_to_try(self, plan: Plan, most: int) -> list[int]:
        """The best number first. Fewer cores need less memory, and more may come with more."""
        useful = _CPUS_PER_MINUTE * math.ceil(plan.estimate.seconds / 60)
        best = min(max(useful, 1), _MOST_CPUS, most)
        if per_cpu := self._mebibytes("mem-per-cpu"):
            best = min(max(best, math.ceil(_mebibytes_for(plan.estimate) / per_cpu)), most)
            return list(range(best, most + 1))
        return list(range(best, 0, -1))

    def _cpus_and_estimate(self, work: Work, cpus: int) -> tuple[int, Estimate]:
        """`cpus` is zero if the user leaves their number open."""
        loaded, most = work.loaded, self.limits.cpus or _MOST_CPUS
        if self.limits.mebibytes and (per_cpu := self._mebibytes("mem-per-cpu")):
            most = max(min(most, self.limits.mebibytes // per_cpu), 1)
        # On no more threads than the job gets, or their memory could refuse a job that fits.
        with limited_to(Threads(min(max_threads(), cpus or _CPUS_PER_MINUTE), "submit")):
            plan = _plan(work.first_job(), self._memory_limit(loaded, cpus or most))
        *preferred, last = [cpus] if cpus else self._cpus_to_try(plan, most)
        for count in preferred:
            with suppress(InputError):
                return count, _estimate_on(count, work, plan, self._memory_limit(loaded, count))
        return last, _estimate_on(last, work, plan, self._memory_limit(loaded, last))

    def _minutes(self, seconds: float) -> float:
        if time := self.asked.get("time"):
            return minutes_or_unlimited(time)
        minutes = math.ceil(_TIME_MARGIN * seconds / 60)
        minutes = min(max(minutes, _SHORTEST_MINUTES), _LONGEST_MINUTES)
        if minutes > self.limits.shortest_minutes:
            minutes = int(self.limits.shortest_minutes)
            if seconds > 60 * minutes:
                self.warn(
                    f"the partition {self.limits.name} allows {time_text(minutes)}, and the job "
                    f"may take {time_text(math.ceil(seconds / 60))}. It will requeue itself."
                )
        return max(minutes, minutes_or_unlimited(self.asked.get("time-min") or "1"))

    def resources(self, work: Work, n_points: int) -> Resources:
        """Of one job that solves so many geometries."""
        asked_cpus = int(self.asked.get("cpus-per-task") or self.asked.get("cpus-per-gpu") or 0)
        self._refuse_excess(asked_cpus)
        try:
            cpus, needed = self._cpus_and_estimate(work, asked_cpus)
        except InputError as error:
            node = self.limits.mebibytes
            if error.key == "memory" and node and self._memory_limit(work.loaded, 0) == node << 20:
                error.message += (
                    f" No node in the partition {self.limits.name} has more than {node} MiB."
                )
            raise
        mebibytes = _mebibytes_for(needed)
        mebibytes = min(mebibytes, self.limits.mebibytes or mebibytes)
        settled = ("cpus-per-task", "time")
        return Resources(
            cpus=cpus,
            mebibytes=mebibytes if self.limits.schedules_memory else None,
            minutes=self._minutes(n_points * needed.seconds),
            options={name: value for name, value in self.asked.items() if name not in settled},
        )
