"""Groups of options that several commands share."""

import dataclasses
import functools
import inspect
import typing
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import cirq_hamsim as hs
from cirq_hamsim._files import as_path
from cirq_hamsim.errors import HamsimError

if TYPE_CHECKING:
    from cirq_hamsim.cli.output import Progress

DEFAULT_ERROR = 1e-2
DEFAULT_DEVICE = "sycamore53"


def option(text: str, *names: str, panel: str | None = None, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, metavar=metavar)


_WORTH_A_HINT = 2000  # two-qubit gates
_reading = functools.partial(option, panel="Reading the file")
_method = functools.partial(option, panel="Method")
_question = functools.partial(option, panel="What the error is for")
_device = functools.partial(option, panel="Device")

Json = Annotated[bool, option("Print JSON in place of a table.", "--json")]
Plot = Annotated[Path | None, option("Draw a picture: .png, .svg or .pdf.", metavar="FILE")]


@dataclasses.dataclass(frozen=True)
class Source:
    """A Hamiltonian file, and how to read it."""

    file: Annotated[Path, typer.Argument(help="A Hamiltonian, in any supported format.")]
    key: Annotated[str | None, _reading("Which operator, if the file holds several.")] = None
    mapping: Annotated[
        str, _reading("For fermions: jordan_wigner, bravyi_kitaev, parity or auto.")
    ] = "jordan_wigner"
    reverse: Annotated[
        bool, _reading("Dense labels put qubit 0 last, as in Qiskit.", "--reverse")
    ] = False
    text_encoding: Annotated[str | None, _reading("Such as cp1252, if it is in doubt.")] = None
    decimal: Annotated[str | None, _reading("The decimal mark, if 1,234 is in doubt.")] = None
    cutoff: Annotated[float, _reading("For a molecule's integrals: drop smaller terms.")] = 1e-8

    def reading_options(self) -> dict[str, Any]:
        shared = ("key", "mapping", "reverse", "decimal", "cutoff")
        return {name: getattr(self, name) for name in shared} | {"encoding": self.text_encoding}

    def load(self) -> "hs.Hamiltonian":
        return hs.load(self.file, **self.reading_options())


@dataclasses.dataclass(frozen=True)
class Evolution:
    """What is asked for."""

    time: Annotated[float, option("For how long to evolve.", "--time", "-t")] = 1.0
    error: Annotated[
        float | None,
        option(
            f"The error to stay within. By default {DEFAULT_ERROR}, unless the steps are fixed.",
            "--error",
            "-e",
        ),
    ] = None
    start_time: Annotated[float, option("When to start, if H depends on time.")] = 0.0
    initial_state: Annotated[
        str | None,
        _question("Plan for this state alone: 0, 1, + or - for each qubit, or an index."),
    ] = None
    observable: Annotated[
        list[str] | None,
        _question(
            'What to measure, such as "Z0 Z1". May be repeated. The error is then that of these '
            "values, but in run only beside --initial-state or --guarantee."
        ),
    ] = None
    guarantee: Annotated[
        str | None, _question("The weakest to accept: proven, verified (the default) or estimated.")
    ] = None

    def keywords(self, num_qubits: int) -> dict[str, Any]:
        """The keyword arguments that `evolve` and `compare` share."""
        state = self.initial_state
        return {
            "start_time": self.start_time,
            "initial_state": None if state is None else read_state(state, num_qubits),
            "observables": {text: text for text in self.observable or ()} or None,
            "guarantee": self.guarantee or "verified",
        }


def read_noise(text: str | None) -> Any:
    """A number is the error of a two-qubit gate, and a tenth of it that of a one-qubit gate."""
    if text is None or text == "calibrated":
        return text
    try:
        rate = float(text)
    except ValueError:
        raise HamsimError(f'--noise is "calibrated" or a number, not {text!r}.') from None
    return hs.ParametricNoise(one_qubit_error=rate / 10, two_qubit_error=rate)


def read_state(text: str, num_qubits: int) -> int | str:
    """Digits that could be bits are never taken for an index: 10 would then mean two things."""
    could_be_bits = len(text) > 1 and set(text) <= {"0", "1"}
    return text if could_be_bits or not text.isdecimal() or len(text) > num_qubits else int(text)


@dataclasses.dataclass(frozen=True)
class Choice:
    """A method and its options."""

    method: Annotated[
        str,
        _method(
            "auto, bcs, bcs-amplify, trotter, qdrift, taylor, qsp, free-fermion or "
            "double-factorised.",
            "--method",
            "-m",
        ),
    ] = "bcs"
    encoding: Annotated[str | None, _method("For bcs: recycled, unary or compressed.")] = None
    correction: Annotated[
        str | None, _method("For bcs: undo, or amplify for one circuit that always finishes.")
    ] = None
    order: Annotated[int | None, _method("The order of the product formula.")] = None
    steps: Annotated[int | None, _method("Fix the number of steps.")] = None
    max_weight: Annotated[int | None, _method("For bcs: fix the queries in a segment.")] = None
    ancillas: Annotated[int | None, _method("For amplified bcs: fix the ancillas.")] = None
    keep_order: Annotated[bool, _method("Keep the terms in the listed order.", "--keep-order")] = (
        False
    )

    def configured(self) -> Any:
        import attrs

        from cirq_hamsim.methods.comparison import as_method

        method: Any = as_method(self.method)
        names = ("encoding", "correction", "order", "steps", "max_weight", "ancillas")
        given = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        given |= {"reorder": False} if self.keep_order else {}
        if self.steps is not None and getattr(method, "order", None) == "auto":
            given.setdefault("order", hs.Trotter().order)
        for name in given:
            if not hasattr(method, name):
                flag = "keep-order" if name == "reorder" else name.replace("_", "-")
                raise HamsimError(f"--{flag} does not apply to --method {self.method}.")
        return attrs.evolve(method, **given) if given else method

    def plan(
        self, hamiltonian: "hs.Hamiltonian", evolution: Evolution, symbol: str | None = None
    ) -> "hs.Plan":
        import sympy

        time = evolution.time if symbol is None else sympy.Symbol(symbol)
        error = evolution.error
        if error is None and self.steps is None and self.max_weight is None:
            error = DEFAULT_ERROR
        keywords = evolution.keywords(hamiltonian.num_qubits)
        plan = hs.evolve(hamiltonian, time, error, self.configured(), **keywords)
        if self == Choice() and plan.resources().two_qubit_gates > _WORTH_A_HINT:
            warnings.warn(
                "This is BCS, the default. --method auto usually takes far fewer gates, and "
                "fewer still with --initial-state.",
                stacklevel=1,
            )
        return plan


@dataclasses.dataclass(frozen=True)
class Hardware:
    """Where to compile to."""

    device: Annotated[
        str | None,
        _device(
            "sycamore23, sycamore53, willow105, line:N, grid:RxC, heavy_hex:N, all:N or a file.",
            "--device",
            "-d",
        ),
    ] = None
    calibration: Annotated[
        Path | None, _device("A file of the device's measured errors.", metavar="FILE")
    ] = None
    gate: Annotated[
        str | None,
        _device("syc, sqrt_iswap, cz or cphase. By default the device's own.", "--gate", "-g"),
    ] = None
    effort: Annotated[int, _device("0 compiles fastest, and 2 searches longest.")] = 1

    @functools.cached_property
    def chosen(self) -> "hs.Device":
        """A calibration without --device describes its own."""
        if self.device is None:
            return hs.as_device(self.calibration or DEFAULT_DEVICE)
        return hs.as_device(self.device, calibration=self.calibration)

    def compile(
        self,
        plan: "hs.Plan",
        *,
        seed: int = 0,
        attempts: int = 1,
        progress: "Progress | None" = None,
    ) -> "hs.Compiled":
        options: dict[str, Any] = {"effort": self.effort, "seed": seed, "attempts": attempts}
        return hs.compile(plan, self.chosen, self.gate, progress=progress, **options)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the fields of each dataclass that `command` takes, as options of its own."""
    hints = typing.get_type_hints(command, include_extras=True)
    groups: dict[str, Any] = {
        name: hint for name, hint in hints.items() if dataclasses.is_dataclass(hint)
    }
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if name in groups:
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter.replace(annotation=hints[name]))

    def expanded(**values: Any) -> None:
        # A shell leaves the ~ of --output=~/file alone, and it must be gone before any check.
        values = {name: as_path(v) if isinstance(v, Path) else v for name, v in values.items()}
        for name, group in groups.items():
            fields = {field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            values[name] = group(**fields)
        command(**values)

    expanded.__doc__ = command.__doc__
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    expanded.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    )
    return expanded
