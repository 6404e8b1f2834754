"""What the user asks of Slurm, gathered from four places into one set of sbatch's options."""

import math
import os
import re
from collections.abc import Callable, Iterable
from functools import reduce

from .._errors import InputError
from .._input.job.sections import Slurm
from .environment import DEFAULTS, IGNORED

Options = dict[str, str | None]  # names without their dashes; None for an option without a value

# sbatch takes at most one of each group.
_ALTERNATIVES = (
    ("mem", "mem-per-cpu", "mem-per-gpu"),
    ("cpus-per-task", "cpus-per-gpu"),
    ("requeue", "no-requeue"),
)
_REFUSED = {
    "array": "submit makes the array of a scan itself. Give its size as `tasks`",
    "wrap": "it would replace the calculation. Leave it out",
    "quiet": "submit needs the job's id from sbatch. Leave it out",
    "test-only": "it submits nothing. Leave it out, and use --print to see the script",
}
_SEVERAL_PROCESSES = ("nodes", "ntasks", "ntasks-per-node")
_KNOWN = {
    *DEFAULTS.values(),
    *IGNORED.values(),
    *(name for group in _ALTERNATIVES for name in group),
    *_REFUSED,
    *_SEVERAL_PROCESSES,
    *("chdir", "input", "time-min"),
}


def minutes_of(limit: str) -> int:
    """Of sbatch's minutes[:seconds], hours:minutes:seconds or days-hours[:minutes[:seconds]]."""
    days, dash, rest = limit.rpartition("-")
    numbers = [int(part) for part in rest.split(":")]
    units = (3600, 60, 1) if dash or len(numbers) == 3 else (60, 1)
    seconds = 86400 * int(days or 0) + sum(
        n * unit for n, unit in zip(numbers, units, strict=False)
    )
    return math.ceil(seconds / 60)


def minutes_or_unlimited(limit: str) -> float:
    if limit.lower() in ("infinite", "unlimited", "-1"):
        return math.inf
    return minutes_of(limit) or math.inf


def mebibytes_of(size: str) -> int:
    if not (found := re.fullmatch(r"([0-9]+)(?:([KMGT])B?)?", size.upper())):
        raise ValueError(size)
    return math.ceil(int(found[1]) * 1024 ** ("KMGT".index(found[2] or "M") - 1))


def _count_of(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def warning_seconds_of(signal: str) -> int:
    """Of sbatch's [R:][B:]signal[@seconds]."""
    if not (found := re.fullmatch(r"(?:[RB]+:)*\w+(?:@([0-9]+))?", signal.upper())):
        raise ValueError(signal)
    return int(found[1] or 60)


# The options whose values matter here, each with its reader and an example.
_READ: dict[str, tuple[Callable[[str], float], str]] = {
    **dict.fromkeys(("time", "time-min"), (minutes_or_unlimited, "1-12:00:00")),
    **dict.fromkeys(("mem", "mem-per-cpu", "mem-per-gpu"), (mebibytes_of, "4G")),
    **dict.fromkeys(("cpus-per-task", "cpus-per-gpu"), (_count_of, "4")),
    "signal": (warning_seconds_of, "B:USR1@600"),
}


def _rivals_of(name: str) -> tuple[str, ...]:
    """The options that cannot stand beside this one, itself among them."""
    return next((group for group in _ALTERNATIVES if name in group), (name,))


def overridden(options: Options, stronger: Options) -> Options:
    replaced = {rival for name in stronger for rival in _rivals_of(name)}
    return {name: value for name, value in options.items() if name not in replaced} | stronger


def as_words(options: Options) -> list[str]:
    return [
        f"--{name}" if value is None else f"--{name}={value}" for name, value in options.items()
    ]


def _checked(options: Options, *, origin: str = "", key: str | None = None) -> Options:
    for (name, value), word in zip(options.items(), as_words(options), strict=True):
        if name in _REFUSED:
            raise InputError(f"--{name} cannot be used: {_REFUSED[name]}.", key=key)
        if len(both := [f"--{rival}" for rival in _rivals_of(name) if rival in options]) > 1:
            raise InputError(f"{origin}sbatch takes only one of {' and '.join(both)}.", key=key)
        if name in _READ:
            read, example = _READ[name]
            try:
                read(value or "")
            except ValueError:
                message = f"{origin}{word} cannot be used; write it like --{name}={example}."
                raise InputError(message, key=key) from None
    return options


def _from_words(words: Iterable[str]) -> Options:
    options: Options = {}
    for word in words:
        name, _, value = word.removeprefix("--").partition("=")
        # sbatch accepts any abbreviation that fits only one option.
        completions = [known for known in _KNOWN if known.startswith(name)]
        options[completions[0] if len(completions) == 1 else name] = value or None
    return _checked(options, key="slurm.options")


def _from_keys(keys: Slurm) -> Options:
    options = {
        "cpus-per-task": keys.cpus,
        "mem": keys.memory and f"{math.ceil(keys.memory / 2**20)}M",
        **{
            key: getattr(keys, key) for key in ("time", "partition", "account", "qos", "constraint")
        },
    }
    return {name: str(value) for name, value in options.items() if value}


def _from_environment() -> Options:
    options: Options = {
        name: os.environ[variable]
        for variable, name in DEFAULTS.items()
        if os.environ.get(variable)
    }
    return _checked(options, origin="in the SBATCH_ variables of the environment, ")


def asked_options(section: Slurm, command_line: Slurm, warn: Callable[[str], None]) -> Options:
    """Each overrides those before it: the environment, the job's keys, its `options`, the flags."""
    keys, extra = _from_keys(section), _from_words(section.options)
    for word, name in zip(as_words(extra), extra, strict=True):
        if any(rival in keys for rival in _rivals_of(name)):
            warn(f"{word} in `slurm.options` replaces the key beside it that asks for the same.")
        if name in _SEVERAL_PROCESSES and extra[name] != "1":
            warn(f"{word} would leave cores idle, since a job is one process. Use `cpus`.")
    if "signal" in extra and not re.search(r"B.*:(SIG)?USR1\b", (extra["signal"] or "").upper()):
        warn("The job saves and requeues itself only on --signal=B:USR1, which yours replaces.")
    for variable, name in IGNORED.items():
        if variable in os.environ and name != "requeue" and not {*_rivals_of(name)} & {*extra}:
            cure = _REFUSED.get(name, f"submit takes --{name} only from `slurm.options`")
            warn(f"{variable} in the environment is ignored: {cure}.")
    return reduce(overridden, (_from_environment(), keys, extra, _from_keys(command_line)))
