"""Chooses the engine, and refuses what cannot be done or cannot fit, before any integral exists."""

from dataclasses import replace

from .._algebra.active import MAX_ACTIVE
from .._algebra.layout import check_orbital_count
from .._cc.manifold import amplitude_level
from .._ci.bits import MAX_ORBITALS
from .._errors import InputError
from .._model.problem import Method, Partition
from .._model.solution import Estimate
from .._native.threads import max_threads
from .counts import count_amplitudes, count_by_level_and_rank, count_fci
from .engines import TENSOR_SET_UP_SECONDS, Cost, determinant_cost, tensor_cost, with_triples_cost
from .second_order import second_order_estimate

# Without a limit from the user or the machine, this much is out of the question.
_NO_MACHINE_HAS = 1 << 44


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:.3g} GB"


def _is_second_order(partition: Partition, method: Method) -> bool:
    """Whether the work is NEVPT2: for its own sake, or to choose the orbitals that are kept."""
    return method.name == "nevpt2" or (bool(method.natural_orbitals) and not partition.is_kept)


def _check_combination(partition: Partition, method: Method) -> None:
    if partition.is_kept or not _is_second_order(partition, method):
        check_orbital_count(partition.n_orbitals)
    if partition.n_active > MAX_ACTIVE:
        raise InputError(
            f"{partition.n_active} active orbitals are too many; use at most {MAX_ACTIVE}.",
            key="cas",
        )
    if method.orbital_adaptive != "off" and method.name not in ("mrcc", "mrecc"):
        raise InputError(
            f"orbital adaptivity is defined for mrcc and mrecc, not {method.name}. Remove the key.",
            key="orbital_adaptive",
        )
    plain_sd = partition.n_active == 0 and method.ranks == (1, 2)
    whole_fois = plain_sd or (method.fois and not method.fois_threshold)
    is_default = whole_fois and amplitude_level(method) == 2 and method.orbital_adaptive == "off"
    default = (
        "with `truncation: SD` and `fois: true`, without `fois_threshold` or `orbital_adaptive`"
    )
    if method.wants_response and not (is_default and method.name == "mrcc"):
        raise InputError(
            f"excited states and polarizabilities need `method: mrcc` {default}.",
            key="excited_states" if method.excited_states else "properties",
        )
    if method.triples and not (is_default and method.name in ("mrcc", "cascc")):
        raise InputError(
            f"the (T) correction needs `method: mrcc` or `cascc` {default}. Change those, or "
            "leave out (T).",
            key="triples",
        )


def _tensor_obstacle(method: Method) -> str | None:
    if method.name in ("mrecc", "fci"):
        return f"`method: {method.name}`"
    return "`truncation: SDT` or higher" if amplitude_level(method) > 2 else None


def _cure(partition: Partition, method: Method, engine: str) -> str:
    smaller = "freeze more orbitals, or use a smaller basis or active space"
    if method.compare_fci:
        return f"Remove `compare_fci`, which needs FCI vectors; or {smaller}."
    if engine == "tensor":
        if partition.is_kept or "gradient" in method.properties:
            return f"Allow more memory, {smaller}."
        return (
            f"Allow more memory, {smaller}. 'natural_orbitals: true' drops the orbitals that "
            "matter least; with it, `bivarmrcc check` names the thresholds that fit."
        )
    cost = tensor_cost(partition, replace(method, name="mrcc", ranks=(1, 2)), max_threads())
    if cost.unaddressable:
        return f"{smaller.capitalize()}."
    change = (
        "`method: mrcc` with `truncation: SD`" if _tensor_obstacle(method) else "`engine: auto`"
    )
    return f"{change} would need {_gigabytes(cost.memory)} on the tensor engine; or {smaller}."


def _fewer_threads(partition: Partition, method: Method, engine: str, limit: int) -> str:
    cost = (tensor_cost if engine == "tensor" else determinant_cost)(partition, method, 1)
    if cost.memory > limit:
        return ""
    return f" Fewer threads would also do: one needs {_gigabytes(cost.memory)}."


def _costs(
    partition: Partition, method: Method, limit: int, threads: int
) -> tuple[dict[str, Cost], bool]:
    """Of the engines that come into question, and whether the job is too small for a choice."""
    obstacle = _tensor_obstacle(method)
    costs: dict[str, Cost] = {}
    if method.engine != "tensor":
        costs["determinant"] = determinant_cost(partition, method, threads)
    # Planning the tensor engine would take longer than such a job.
    trivial = partition.n_orbitals <= MAX_ORBITALS and any(
        cost.seconds < TENSOR_SET_UP_SECONDS and cost.memory <= limit for cost in costs.values()
    )
    if method.engine != "determinant" and not obstacle and not trivial:
        costs["tensor"] = tensor_cost(partition, method, threads)
    if partition.n_orbitals > MAX_ORBITALS:
        if method.compare_fci or "tensor" not in costs:
            raise InputError(
                f"FCI vectors are limited to {MAX_ORBITALS} orbitals, and this job has "
                f"{partition.n_orbitals}. {_cure(partition, method, 'determinant')}",
                key="compare_fci" if method.compare_fci else "method",
            )
        costs.pop("determinant", None)
    if method.triples:
        costs = {
            name: with_triples_cost(cost, name, partition, threads)
            if cost.memory <= limit
            else cost
            for name, cost in costs.items()
        }
    return costs, trivial


def _fitting(costs: dict[str, Cost], limit: int) -> list[str]:
    return [name for name, cost in costs.items() if cost.memory <= limit and not cost.unaddressable]


def estimate(
    partition: Partition,
    method: Method,
    memory_limit: int | None = None,
    threads: int | None = None,
) -> Estimate:
    """For so many `threads`, by default those that the kernels have at present."""
    threads = threads or max_threads()
    _check_combination(partition, method)
    if _is_second_order(partition, method):
        return second_order_estimate(partition, method, memory_limit, threads)
    obstacle = _tensor_obstacle(method)
    if obstacle and method.engine == "tensor":
        raise InputError(
            f"the tensor engine does mrcc and cascc with singles and doubles, not {obstacle}. "
            "Use `engine: auto`.",
            key="engine",
        )
    limit = memory_limit or _NO_MACHINE_HAS
    costs, trivial = _costs(partition, method, limit, threads)
    if not _fitting(costs, limit) and method.name != "fci":
        method = replace(method, scratch_file=True)
        costs, trivial = _costs(partition, method, limit, threads)
    fitting = _fitting(costs, limit)
    if not fitting:
        engine = min(costs, key=lambda name: costs[name].memory)
        cost = costs[engine]
        # FCI vectors that do not fit have a better cure: the other engine.
        if cost.unaddressable and (
            cost.memory <= limit or (engine == "tensor" and not method.compare_fci)
        ):
            raise cost.unaddressable
        allowed = f"{_gigabytes(limit)} are allowed" if memory_limit else "no machine has that"
        raise InputError(
            f"this job needs about {_gigabytes(cost.memory)} on the {engine} engine, and "
            f"{allowed}. {_cure(partition, method, engine)}"
            + _fewer_threads(partition, method, engine, limit),
            key="memory",
        )
    engine = min(fitting, key=lambda name: costs[name].seconds)
    determinants = count_fci(partition)[0]
    if method.engine != "auto":
        reason = "the job asks for it"
    elif obstacle:
        reason = f"only it does {obstacle}"
    elif len(fitting) == 1 and engine == "tensor":
        reason = f"FCI vectors of {determinants:.3g} determinants are out of reach"
    elif len(fitting) == 1 and not trivial:
        reason = "the tensor engine would not fit in memory"
    else:
        reason = f"it is the cheaper one at {determinants:,.0f} determinants"
    n_model = int(count_by_level_and_rank(partition, 0).sum())
    n_amplitudes = determinants if method.name == "fci" else count_amplitudes(partition, method)
    cost = costs[engine]
    scratch = max(1, int(cost.scratch)) * method.scratch_file
    return Estimate(
        engine, reason, n_model, int(n_amplitudes), int(cost.memory), cost.seconds, scratch
    )
