"""The whole model: inputs by name to results by name."""

from collections import UserDict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from critload.model import loads
from critload.model.cells import Absent, Cells
from critload.model.flags import Flag
from critload.model.receptors import NOT_APPLICABLE, RECEPTOR_NAMES, RECEPTORS
from critload.model.settings import Settings
from critload.model.speciation.dissolved import held_ph, log_activity
from critload.names import Array

GROUPS = ("ecosystem", "health")


@dataclass
class Evaluation:
    """`results` have NaN for missing, and classes as codes. `left_out` lists absent loads by the input they lack."""

    results: dict[str, Array] = field(default_factory=dict)
    left_out: dict[str, list[str]] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)

    @contextmanager
    def unless_absent(self, load: str | None = None) -> Iterator[None]:
        try:
            yield
        except Absent as absent:
            if load:
                self.left_out.setdefault(str(absent), []).append(load)


class _Watched(UserDict[str, Array]):
    """Inputs that remember which of them were read."""

    def __init__(self, inputs: Mapping[str, Array]) -> None:
        super().__init__(inputs)
        self.read: set[str] = set()

    def __getitem__(self, name: str) -> Array:
        self.read.add(name)
        return super().__getitem__(name)


def scenario_suffix(scenario: str) -> str:
    """Return what follows a deposition's or exceedance's name. The deposition under `inputs` is the scenario ""."""
    return f"_{scenario}" if scenario else ""


def excess(inputs: Mapping[str, Array], metal: str, load: Array, scenario: str = "") -> Array | None:
    """Return the exceedance of a load under a scenario, or None if that has no deposition of the metal."""
    deposition = inputs.get(f"{metal}_deposition{scenario_suffix(scenario)}")
    if deposition is None:
        return None
    return loads.exceedance(deposition=deposition, load=load, other_inputs=inputs.get(f"{metal}_other_inputs", 0.0))


def evaluate(inputs: Mapping[str, Array], settings: Settings) -> Evaluation:
    """Compute every result that the inputs allow. They are arrays of one shape, in their standard units.

    A result whose inputs are absent is left out. One whose input is missing in a cell is missing in that cell only.
    """
    shape = np.shape(next(iter(inputs.values()), np.empty(0)))
    flat = _Watched({name: np.asarray(values, dtype=np.float64).ravel() for name, values in inputs.items()})
    cells, done = Cells(flat, int(np.prod(shape)), settings), Evaluation(used=flat.read)
    for name, attribute in (("ph_solution", "ph"), ("leaching", "leaching"), ("ecec", "ecec")):
        with done.unless_absent():
            done.results[name] = getattr(cells, attribute)
    for metal in settings.metals:
        _loads(cells, metal, done)
        _present_state(cells, metal, done)

    ecosystem = flat.get("ecosystem", cells.full(1))
    for name, values in done.results.items():
        # Land of unknown kind may be a lake or a town: it keeps its soil's limits but gets no load.
        is_load = any(part in name for part in ("_cl", "_exceedance", "_receptor", "_standstill"))
        keep = ecosystem > 0 if is_load else ecosystem != 0
        done.results[name] = np.where(keep & np.isfinite(values), values, np.nan)
    if "ecosystem" in flat:
        done.results["ecosystem"] = ecosystem
    done.results["flags"] = np.where(ecosystem == 0, 0, cells.flags).astype(np.float64)
    done.results = {name: values.reshape(shape) for name, values in done.results.items()}
    return done


def preview(names: Iterable[str], settings: Settings) -> Evaluation:
    """Return which results a set of inputs gives, and which it leaves out."""
    return evaluate({name: np.empty(0) for name in names}, settings)


def _loads(cells: Cells, metal: str, done: Evaluation) -> None:
    by_receptor: dict[str, Array] = {}
    incomplete = set()
    for name, receptor in RECEPTORS.items():
        if name not in cells.settings.receptors or metal not in receptor.metals:
            continue
        with done.unless_absent(f"{metal}_cl_{name}"):
            for result, values in receptor.compute(cells, metal):
                if result == "load":
                    by_receptor[name], result = values, f"cl_{name}"
                done.results[f"{metal}_{result}"] = values
        if name not in by_receptor and not receptor.optional:
            incomplete.add(receptor.group)

    by_group: dict[str, Array] = {}
    for group in GROUPS:
        members = [load for name, load in by_receptor.items() if RECEPTORS[name].group == group]
        if members and group not in incomplete:
            add = group == "health" and cells.settings.add_health_routes
            by_group[group] = loads.added_routes(members) if add else np.min(np.array(members), axis=0)
            done.results[f"{metal}_cl_{group}"] = by_group[group]
    if incomplete or not by_group:
        return

    overall: Array = np.min(np.array(list(by_group.values())), axis=0)
    overall[overall == NOT_APPLICABLE] = np.nan
    done.results[f"{metal}_cl"] = overall
    in_lowest_group = [
        np.where(by_group[RECEPTORS[name].group] == overall, load, np.inf) for name, load in by_receptor.items()
    ]
    codes = np.array([RECEPTOR_NAMES.index(name) for name in by_receptor])
    done.results[f"{metal}_receptor"] = np.where(np.isnan(overall), np.nan, codes[np.argmin(in_lowest_group, axis=0)])
    for scenario in ("", *cells.settings.scenarios):
        above = excess(cells.inputs, metal, overall, scenario)
        if above is not None:
            done.results[f"{metal}_exceedance{scenario_suffix(scenario)}"] = above


def _present_state(cells: Cells, metal: str, done: Evaluation) -> None:
    dissolved = cells.inputs.get(f"{metal}_dissolved")
    if dissolved is None:
        return
    with done.unless_absent():
        done.results[f"{metal}_standstill"] = cells.load(metal, dissolved, cells.leaching)
    if metal == "Hg":
        return
    with done.unless_absent():
        ph, doc, om = cells.ph, cells.doc, cells.organic_matter
        activity = log_activity(
            metal,
            dissolved=dissolved,
            ph=ph,
            doc=doc,
            organic_matter=om,
            calcium=cells.inputs.get("calcium"),
            constants=cells.constants,
        )
        cells.flag(Flag.ph_held, np.abs(held_ph(ph, cells.constants) - ph) > 0)
        cells.flag(Flag.not_converged, np.isnan(activity) & np.isfinite(ph + doc + om) & (dissolved > 0))
        done.results[f"{metal}_log_activity"] = activity
