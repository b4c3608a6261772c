"""Lists the tuned constants of the inversion, the calibration and the judging, and shows what each is worth.

    .venv/bin/python scripts/constants.py count
    .venv/bin/python scripts/constants.py worth [--part 1/2] [--only NAME ...] [--cases N] [--folder FOLDER]

A constant is a number at the top level of a module, or the default of a stopping rule. It is tuned unless a comment
above or beside it begins with "Derived:", if mathematics fixes it, or with "Limit:", if it only bounds memory, time or
an iteration that normally ends by itself.

`worth` halves and doubles each tuned constant, and reruns those of four small cases that read it, or the first N of them.
The outcomes are
kept in the folder until the code changes, so a run can be resumed, and the part that ends last prints the whole table.
"""

import argparse
import ast
import contextlib
import hashlib
import importlib
import json
import math
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeGuard
from unittest import mock

ROOT = Path(__file__).resolve().parents[1]
SCOPE = [
    "case/thresholds.py",
    "inverse/*.py",
    "calibration/*.py",
    "jobs/inverting/*.py",
    "jobs/judging/*.py",
    "jobs/preparing/calibrating.py",
    "jobs/writing/calibration_report.py",
]
# These predict the run time, test derivatives and simulate faults, and so steer no result.
OUT_OF_SCOPE = ["inverse/forecast.py", "inverse/diagnostics.py", "calibration/faults.py"]
OUT_OF_SCOPE += ["jobs/inverting/derivative_check.py"]
OUT_OF_SCOPE += [f"calibration/simulated_{part}.py" for part in ("grid", "resonance", "specimen")]
MARKERS = {"# Derived:": "derived", "# Limit:": "limit"}
FACTORS = (0.5, 2.0)
NEAR_ONE = (0.7, 1.5)  # a value in this range acts by its distance from 1
LONGEST_RUN = 5  # times that with the constants as they are

Line = tuple[str, int]
"""A file and the number of a line."""


@dataclass(frozen=True)
class Constant:
    module: str
    name: str
    keys: tuple[Any, ...]  # that lead to it within a tuple, a list or a dictionary
    text: str
    kind: str  # "tuned", "derived" or "limit"

    @property
    def label(self) -> str:
        subscripts = "".join(f"[{key!r}]" for key in self.keys)
        return f"{self.module.removeprefix('fxwave.')}.{self.name}{subscripts}"


@dataclass(frozen=True)
class Outcome:
    error: float | None  # in percent
    verdict: str
    status: str
    findings: str  # what was left out or repaired, and the number of regions
    work: int  # sweeps and inner iterations


# Finding the constants


def find_constants(root: Path = ROOT) -> list[Constant]:
    package = root / "fxwave"
    paths = {path for pattern in SCOPE for path in package.glob(pattern)}
    paths -= {package / name for name in OUT_OF_SCOPE}
    return [constant for path in sorted(paths) for constant in constants_in(path, module_name(path, root))]


def constants_in(path: Path, module: str) -> Iterator[Constant]:
    lines = path.read_text().splitlines()
    for statement in parsed(path).body:
        for name, value, place in definitions(statement):
            for keys, member in members(value):
                yield Constant(module, name, keys, ast.unparse(member), kind_of(place, lines))


def definitions(statement: ast.stmt) -> Iterator[tuple[str, ast.expr, ast.stmt]]:
    """Each name that a statement defines, with its value and the statement that a comment would stand at."""
    match statement:
        case ast.Assign(targets=[ast.Tuple(elts=names)], value=ast.Tuple(elts=values)):
            for name, value in zip(names, values, strict=True):
                yield ast.unparse(name), value, statement
        case ast.Assign(targets=[name, *_], value=value) | ast.AnnAssign(name, _, ast.expr() as value):
            yield ast.unparse(name), value, statement
        case ast.ClassDef(bases=[ast.Name("Rule")]):
            for field in statement.body:
                for field_name, value, place in definitions(field):
                    # A default of 0 or 1 switches a part of a rule off.
                    if not (isinstance(value, ast.Constant) and value.value in (0, 1)):
                        yield f"{statement.name}.{field_name}", value, place


def members(value: ast.expr, keys: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], ast.expr]]:
    match value:
        case ast.Tuple(elts=items) | ast.List(elts=items):
            for position, item in enumerate(items):
                yield from members(item, (*keys, position))
        case ast.Dict():
            for key, item in zip(value.keys, value.values, strict=True):
                yield from members(item, (*keys, literal_or_text(key)))
        case ast.Lambda():
            return
        case _ if any(is_number(node) for node in ast.walk(value)):
            yield keys, value


def literal_or_text(key: ast.expr | None) -> Any:
    try:
        return key and ast.literal_eval(key)
    except ValueError:
        return key and ast.unparse(key)


def is_number(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def kind_of(statement: ast.stmt, lines: list[str]) -> str:
    comments = lines[statement.lineno - 1 : statement.end_lineno]
    for line in reversed(lines[: statement.lineno - 1]):
        if not line.lstrip().startswith("#"):
            break
        comments.append(line)
    return next((kind for marker, kind in MARKERS.items() if marker in "\n".join(comments)), "tuned")


def module_name(path: Path, root: Path = ROOT) -> str:
    return ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__")


@cache
def parsed(path: Path) -> ast.Module:
    return ast.parse(path.read_text())


def sources() -> list[Path]:
    return sorted((ROOT / "fxwave").rglob("*.py"))


def print_count(root: Path = ROOT) -> None:
    constants = find_constants(root)
    counts = Counter(constant.kind for constant in constants)
    print(f"{counts['tuned']} tuned, {counts['derived']} derived, {counts['limit']} limits")
    for kind in ("tuned", "derived", "limit"):
        print(f"\n{kind.capitalize()}")
        for constant in constants:
            if constant.kind == kind:
                print(f"  {constant.label} = {constant.text}")


# Changing one


@cache
def holders(constant: Constant) -> dict[Path, str]:
    """The files that define or import a constant, and its name in each."""
    found = {}
    for path in sources():
        if module_name(path) == constant.module:
            found[path] = constant.name
        for node in parsed(path).body:
            if isinstance(node, ast.ImportFrom) and node.module == constant.module:
                for imported in node.names:
                    if imported.name == constant.name:
                        found[path] = imported.asname or imported.name
    return found


def lines_that_read(constant: Constant) -> set[Line]:
    return {
        (str(path), node.lineno)
        for path, name in holders(constant).items()
        for node in ast.walk(parsed(path))
        if is_reading(node, name)
    }


def is_reading(node: ast.AST, name: str) -> TypeGuard[ast.Name]:
    return isinstance(node, ast.Name) and node.id == name and isinstance(node.ctx, ast.Load)


def is_read_on_import(constant: Constant) -> bool:
    """Whether it goes into a default or another constant, which a patch does not reach."""

    def reads(node: ast.AST, name: str) -> bool:
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            return reads(node.args, name)
        return is_reading(node, name) or any(reads(child, name) for child in ast.iter_child_nodes(node))

    is_default = "." in constant.name
    return is_default or any(reads(parsed(path), name) for path, name in holders(constant).items())


def scaled(value: Any, keys: tuple[Any, ...], factor: float) -> Any:
    """The value with the member at these keys changed."""
    if keys:
        changed = dict(value) if isinstance(value, dict) else list(value)
        changed[keys[0]] = scaled(value[keys[0]], keys[1:], factor)
        return type(value)(changed)
    if isinstance(value, int):
        return int(math.copysign(max(round(abs(value) * factor), 1), value))
    if isinstance(value, float) and NEAR_ONE[0] <= value <= NEAR_ONE[1] and value != 1:
        return 1 + (value - 1) * factor
    return value * factor


@contextlib.contextmanager
def patched(constant: Constant, factor: float) -> Iterator[None]:
    # All are imported first, or one would take the changed value from another and keep it.
    names = {importlib.import_module(module_name(path)): name for path, name in holders(constant).items()}
    value = scaled(getattr(sys.modules[constant.module], constant.name), constant.keys, factor)
    with contextlib.ExitStack() as stack:
        for module, name in names.items():
            stack.enter_context(mock.patch.object(module, name, value))
        yield


@contextlib.contextmanager
def traced() -> Iterator[set[Line]]:
    """The lines that run. Each is reported only once, so this takes next to no time."""
    monitoring = sys.monitoring
    tool = monitoring.COVERAGE_ID
    lines: set[Line] = set()

    def note(code: Any, number: int) -> Any:
        lines.add((code.co_filename, number))
        return monitoring.DISABLE

    monitoring.use_tool_id(tool, "constants")
    monitoring.register_callback(tool, monitoring.events.LINE, note)
    monitoring.set_events(tool, monitoring.events.LINE)
    monitoring.restart_events()
    try:
        yield lines
    finally:
        monitoring.set_events(tool, monitoring.events.NO_EVENTS)
        monitoring.free_tool_id(tool)


# The cases

RING = [
    [0.5 + 0.36 * math.cos(0.2 + k * math.pi / 5), 0.5 + 0.33 * math.sin(0.2 + k * math.pi / 5)]
    for k in range(10)
]
PLATE: dict[str, dict[str, Any]] = {
    "mesh": {"box": [[0, 0], [1, 1]]},
    "time": {"end": 2.4},
    "boundary": {"default": "free"},
    "sources": {
        "positions": RING[::3],
        "radius": 0.1,
        "signal": {"type": "burst", "frequency": 1.5, "cycles": 2},
    },
    "sensors": {"positions": RING, "radius": 0.08},
    "unknown": {"speed": {"static": True}},
}
ROD: dict[str, dict[str, Any]] = {
    "mesh": {"box": [[0], [1]]},
    "time": {"end": 2.4},
    "boundary": {"default": "free"},
    "sources": {
        "positions": [[0.15], [0.8]],
        "radius": 0.05,
        "signal": {"type": "burst", "frequency": 2.5, "cycles": 2},
    },
    "sensors": {"positions": [[0.05], [0.25], [0.4], [0.7], [0.9]], "radius": 0.04},
    "unknown": {"speed": {}},
}
DRIFTING = {
    "scale": 40.0,
    "gains": 0.15,
    "offsets": 0.05,
    "speed": 1.02,
    "speed_drift": 0.002,
    "gain_drift": -0.02,
}
FAULTY = DRIFTING | {
    "leak": 0.05,
    "damping": 0.2,
    "delay": 0.05,
    "resonance": 1.7,
    "positions": 0.004,
    "spikes": 6,
    "clip": 0.9,
    "reversed": ["5"],
}
FLAW = {"speed": "1 - 0.05*bump(hypot(x - 0.55, y - 0.45) / 0.25)"}
GROWING = {"speed": "1 - 0.01*max(t - 1, 0)*bump(abs(x - 0.55) / 0.12)"}


def build_cases(folder: Path) -> dict[str, Any]:
    import fxwave
    from fxwave import examples

    days = {"surveys": [1, 2, 4, 6]}
    return {
        "line": fxwave.load_case(
            examples.case_file("line"), ["inversion.rounds=2", "inversion.max_inner=12"]
        ),
        "laboratory": rehearsed(PLATE, FAULTY, FLAW, {}, folder / "laboratory"),
        "surveys": rehearsed(ROD, DRIFTING, GROWING, days, folder / "surveys"),
        "unchanged": rehearsed(PLATE, FAULTY, {}, {}, folder / "unchanged"),
    }


def rehearsed(
    tables: dict[str, Any], faults: dict[str, Any], truth: dict[str, Any], days: dict[str, Any], folder: Path
) -> Any:
    """The case that inverts what a finer model of it gives in a laboratory with these faults."""
    import fxwave

    is_line = len(tables["mesh"]["box"][0]) == 1
    finer = tables | {
        "mesh": tables["mesh"] | {"cells": 24 if is_line else 6, "degree": 6},
        "time": tables["time"] | {"step": 0.004},
        "sensors": tables["sensors"] | {"times": [0.03 * step for step in range(1, 80)]},
        "data": {"noise": 0.01, "baseline_noise": 0.002},
        "faults": faults,
    }
    if truth:
        finer["truth"] = truth | days
    data = fxwave.simulate(fxwave.build_case(finer), folder)
    files = {"surveys" if days else "file": str(data), "baseline": str(data.with_name("baseline.csv"))}
    # The faults tell the score in which medium the change lies. Error bars would change no outcome.
    scored = {"truth": truth, "faults": faults} if truth else {}
    return fxwave.build_case(tables | {"data": files, "inversion": {"error_bars": 0}} | scored)


def run(case: Any, folder: Path, seconds: float = math.inf) -> Outcome:
    import fxwave

    deadline = time.process_time() + seconds

    def watch(progress: object) -> None:
        if time.process_time() > deadline:
            raise TimeoutError

    summary = fxwave.reconstruct(case, folder, callback=watch, report=False, overwrite=True).summary
    error = summary.get("error_l2")
    repairs = [summary["calibration"].get(key) for key in ("reversed", "swapped")]
    regions = len(summary.get("regions") or summary.get("strongest") or [])
    return Outcome(
        error=None if error is None else 100 * error,
        verdict=summary["change"],
        status="0" if summary["converged"] else "3",
        findings=json.dumps([summary["excluded"], repairs, regions]),
        work=summary["sweeps"] + summary["inner_iterations"],
    )


def attempt(case: Any, folder: Path, seconds: float) -> Outcome:
    """A changed constant may break a run in any way, which is an outcome too."""
    try:
        return run(case, folder, seconds)
    except Exception as error:
        return Outcome(None, "", type(error).__name__, "", 0)


# Measuring


class Store:
    """The outcomes for the present code. Each part appends to a file of its own, and reads those of all."""

    def __init__(self, folder: Path, part: int) -> None:
        code = b"".join(path.read_bytes() for path in [*sources(), Path(__file__)])
        self._folder = folder / hashlib.sha256(code).hexdigest()[:12]
        self._folder.mkdir(parents=True, exist_ok=True)
        self._own = self._folder / f"part-{part}.jsonl"

    def add(self, label: str, outcomes: list[tuple[str, Outcome]]) -> None:
        entry = [label, [[case, asdict(outcome)] for case, outcome in outcomes]]
        with self._own.open("a") as file:
            file.write(json.dumps(entry) + "\n")

    def read(self) -> dict[str, list[tuple[str, Outcome]]]:
        lines = [line for path in self._folder.glob("*.jsonl") for line in path.read_text().splitlines()]
        return {
            label: [(case, Outcome(**outcome)) for case, outcome in outcomes]
            for label, outcomes in map(json.loads, lines)
        }


def measure(
    constants: list[Constant], store: Store, scratch: Path, most: int | None = None
) -> dict[str, Outcome]:
    """Stores the outcomes for each constant that has none yet, and returns those with no constant changed."""
    cases = build_cases(scratch)
    output = scratch / "out"
    references = {}
    lines = {}
    seconds = {}
    for name, case in cases.items():
        start = time.process_time()
        with traced() as lines[name]:
            references[name] = run(case, output)
        seconds[name] = time.process_time() - start
        print(f"{name}: {seconds[name]:.1f} s", file=sys.stderr)

    for constant in constants:
        if constant.label in store.read():
            continue
        readers = [name for name in cases if lines[name] & lines_that_read(constant)][:most]
        print(f"{constant.label}: {', '.join(readers) or 'not read'}", file=sys.stderr)
        outcomes = []
        for factor in FACTORS if readers and "." not in constant.name else ():
            with patched(constant, factor):
                for name in readers:
                    outcomes.append((name, attempt(cases[name], output, LONGEST_RUN * seconds[name])))
        store.add(constant.label, outcomes)
    return references


def worst_changes(outcomes: list[tuple[str, Outcome]], references: dict[str, Outcome]) -> list[str]:
    """The cells for the error, the verdict, the status, the findings and the work."""
    if not outcomes:
        return ["not read", "", "", "", ""]
    errors = []
    works = []
    verdicts = set()
    statuses = set()
    findings = set()
    for case, outcome in outcomes:
        reference = references[case]
        if outcome.status != reference.status:
            statuses.add(f"{case}: {outcome.status}")
        if not outcome.verdict:  # the run has failed
            continue
        if outcome.verdict != reference.verdict:
            verdicts.add(f"{case}: {outcome.verdict}")
        if outcome.findings != reference.findings:
            findings.add(case)
        if outcome.error is not None and reference.error is not None:
            errors.append((outcome.error - reference.error, case))
        works.append((100 * (outcome.work / reference.work - 1), case))
    named = [", ".join(sorted(changes)) for changes in (verdicts, statuses, findings)]
    return [largest(errors, 1, ""), *named, largest(works, 0, " %")]


def largest(changes: list[tuple[float, str]], digits: int, unit: str) -> str:
    """The largest rise, or else the largest fall."""
    visible = [(change, case) for change, case in changes if round(change, digits)]
    if not visible:
        return ""
    change, case = max(visible) if max(visible)[0] > 0 else min(visible)
    return f"{change:+.{digits}f}{unit} ({case})"


def print_tables(constants: list[Constant], store: Store, references: dict[str, Outcome]) -> None:
    print("| Case | Error in percent | Verdict | Status | Sweeps and inner iterations |")
    print("| --- | ---: | --- | --- | ---: |")
    for case, outcome in references.items():
        error = "" if outcome.error is None else f"{outcome.error:.1f}"
        print(f"| {case} | {error} | {outcome.verdict} | {outcome.status} | {outcome.work} |")
    print("\nThe worst changes when a constant is halved or doubled. A blank cell means none.\n")
    print("| Constant | Value | Error in points | Verdict | Status | Faults or regions found | Work |")
    print("| --- | ---: | --- | --- | --- | --- | --- |")
    stored = store.read()
    for constant in constants:
        if constant.label in stored:
            caveat = " (its use on import is not changed)" if is_read_on_import(constant) else ""
            cells = [f"`{constant.label}`{caveat}", constant.text]
            print("|", " | ".join(cells + worst_changes(stored[constant.label], references)), "|")
    if missing := sum(constant.label not in stored for constant in constants):
        print(f"\n{missing} constants have yet to be measured.")


def print_worth(part: tuple[int, int], only: list[str], folder: Path, most: int | None = None) -> None:
    sys.path.insert(0, str(ROOT))  # the code that runs must be the code that was searched
    warnings.simplefilter("ignore")
    constants = [constant for constant in find_constants() if constant.kind == "tuned"]
    if only:
        constants = [constant for constant in constants if any(name in constant.label for name in only)]
    if not constants:
        sys.exit(f"No tuned constant is named {' or '.join(only)}.")
    number, parts = part
    store = Store(folder, number)
    with tempfile.TemporaryDirectory() as scratch:
        references = measure(constants[number - 1 :: parts], store, Path(scratch), most)
    print_tables(constants, store, references)


def share(text: str) -> tuple[int, int]:
    number, parts = map(int, text.split("/"))
    if not 1 <= number <= parts:
        raise ValueError(text)
    return number, parts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("command", choices=["count", "worth"])
    parser.add_argument("--part", type=share, default=(1, 1), help="such as 1/2, for half of the constants")
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help="parts of constants' names")
    parser.add_argument("--cases", type=int, help="rerun at most so many cases for each constant")
    parser.add_argument("--folder", type=Path, default=Path(tempfile.gettempdir(), "fxwave-constants"))
    arguments = parser.parse_args()
    if arguments.command == "count":
        print_count()
    else:
        print_worth(arguments.part, arguments.only, arguments.folder, arguments.cases)


if __name__ == "__main__":
    main()
