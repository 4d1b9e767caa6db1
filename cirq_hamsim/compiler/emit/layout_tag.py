"""The tag that keeps a compiled circuit's layouts with it, in a form that plain Cirq can read."""

from __future__ import annotations

import json
from collections.abc import Mapping

import cirq

from cirq_hamsim.errors import HamsimError

FORMAT = "cirq_hamsim.compiled"
VERSION = 1

Layout = dict[cirq.Qid, cirq.Qid]


def layout_tag(
    device: str, gate: str, initial: Mapping[cirq.Qid, cirq.Qid], final: Mapping[cirq.Qid, cirq.Qid]
) -> str:
    """Cirq JSON held in a string, since a tag must be hashable."""
    fields = {
        "format": FORMAT,
        "version": VERSION,
        "device": device,
        "gate": gate,
        "initial_layout": list(initial.items()),
        "final_layout": list(final.items()),
    }
    return cirq.to_json(fields, indent=None)


def read_layouts(circuit: cirq.AbstractCircuit) -> tuple[Layout, Layout]:
    """The initial and final layouts of a circuit from `Compiled.tagged_circuit`."""
    for tag in circuit.tags:
        if not (isinstance(tag, str) and tag.startswith(f'{{"format": "{FORMAT}"')):
            continue
        try:
            if (version := json.loads(tag)["version"]) <= VERSION:
                fields = cirq.read_json(json_text=tag)
                return dict(fields["initial_layout"]), dict(fields["final_layout"])
        except (KeyError, TypeError, ValueError) as cause:
            raise HamsimError(f"This circuit's layout tag is damaged: {cause!r}.") from cause
        raise HamsimError(
            f"This circuit was saved in format {version}. Upgrade cirq_hamsim to read it."
        )
    raise HamsimError(
        "This circuit carries no layouts. Save Compiled.tagged_circuit() to keep them."
    )
