"""Fuzzes one of the readers with atheris, for crashes, hangs and memory.

    python benchmarks/fuzz_readers.py yaml -max_total_time=120

It starts from the files in the tests. Any input must give a result or a HamsimError, with no
warning but our own, in 10 seconds and 2 GB. One that does not is saved in the current folder, and
naming that file runs it again. Other arguments go to libFuzzer.
"""

import contextlib
import importlib
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

import cirq_hamsim as hs
from cirq_hamsim.errors import InputWarning

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

PARSERS = ("_text", "hamiltonians.formats", "hamiltonians.fermions.sym", "hardware.device_")
PARSERS += ("hamiltonians.schedules.formula_text", "hardware.table_units", "hardware.vendors")
WORDS = [
    *("1e308", "1e-3", "nan", "inf", "99999", "0.5", "(1+0j)", "sqrt(", "pi", "x10^", "**", "t"),
    *("X0", "[Z1]", "ZZ", "0^ ", "label", "coeff", "qubits", "imag", "hamiltonian", "terms"),
    *("null", "true", "[]", "{}"),
    *("\\x0a- ", ": ", "&a ", "*a", "<<: ", "!!set ", "---", "? ", "UHF=T,", " 0 0 0 0", "(%)"),
]
TARGETS = ("text", "tables", "json", "yaml", "fermions", "matrices", "binary", "devices", "vendors")


def seeds(target: str, folder: Path) -> list[bytes]:
    """The tests' files of one kind."""

    def tests(name: str):
        return importlib.import_module(f"tests.{name}")

    if target == "vendors":
        samples = vars(tests("hardware.vendor_samples"))
        texts = [text for name, text in samples.items() if name.isupper() and type(text) is str]
        return [text.replace("\n  ", "").replace("  ", "").encode() for text in texts]
    if target == "devices":
        usual, odd = tests("hardware.test_devices"), tests("hardware.test_doubtful_device_files")
        texts = [usual.JSON, usual.TABLE, "a b t1 (us) cz %\n0 1"]
        return [text.encode() for text in texts + [case[0] for case in odd.COUPLER_LISTS]]
    doubtful = tests("hamiltonians.formats.test_doubtful_files")
    files = tests("hamiltonians.formats.test_round_trips").seed_files(folder)
    files += [text.encode() for text in (*doubtful.PLAIN, *(case[0] for case in doubtful.WARNED))]
    files += [b"0 -i\ni 0", tests("hamiltonians.fermions.test_integral_files").IN_BLOCKS.encode()]
    return [content for content in files if kind_of(content, folder / "seed") == target]


def kind_of(content: bytes, path: Path) -> str:
    if b"\0" in content:
        return "binary"
    path.write_bytes(content)
    loading = importlib.import_module("cirq_hamsim.hamiltonians.loading")
    name = loading.read(path, key=next(iter(loading.list_operators(path)), None)).format
    kinds = {"table": "tables", "JSON": "json", "YAML": "yaml", "Broombridge": "yaml"}
    kinds |= {"FCIDUMP": "fermions", "Fermion": "fermions", "Matrix": "matrices"}
    kinds |= {"QuEST": "matrices"}
    return next((kind for word, kind in kinds.items() if word in name), "text")


def instrument() -> None:
    """Traces our parsers alone. Tracing Cirq or NumPy would take minutes, and guide nothing."""
    prefixes = tuple(f"cirq_hamsim.{name}" for name in PARSERS)
    for name, module in list(sys.modules.items()):
        if name.startswith(prefixes):
            own = [v for v in vars(module).values() if getattr(v, "__module__", "") == name]
            methods = [m for v in own if isinstance(v, type) for m in vars(v).values()]
            for function in own + methods:
                if hasattr(function, "__code__"):
                    atheris.instrument_func(function)


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(f"{__doc__}\nThe readers are {', '.join(TARGETS)}.")
    target, arguments = sys.argv[1], sys.argv[2:]
    folder = Path(tempfile.mkdtemp(prefix="fuzz_"))
    (corpus := folder / "corpus").mkdir()
    for index, content in enumerate(seeds(target, folder)):
        (corpus / str(index)).write_bytes(content)
    (folder / "words").write_text("".join(f'"{word}"\n' for word in WORDS))

    def read(content: bytes) -> None:
        (path := folder / "input").write_bytes(content)
        with contextlib.suppress(hs.HamsimError):
            try:
                hs.as_device(path) if target in ("devices", "vendors") else hs.load(path)
            except hs.HamsimError as error:
                if not getattr(error, "keys", None):
                    raise
                hs.load(path, key=error.keys[-1])

    read(b"")  # This imports the readers.
    instrument()
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", InputWarning)
    options = ["-timeout=10", "-rss_limit_mb=2048", "-max_len=8192", f"-dict={folder}/words"]
    inputs = [] if any(not word.startswith("-") for word in arguments) else [str(corpus)]
    atheris.Setup([sys.argv[0], *options, *arguments, *inputs], read)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
