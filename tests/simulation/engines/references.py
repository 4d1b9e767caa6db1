"""Answers for large systems that no engine has a part in."""

import json
from pathlib import Path

import cirq
import networkx as nx
import numpy as np
import scipy.linalg

KICKED_ISING = Path(__file__).resolve().parents[4] / "shared" / "data" / "kicked_ising_127.json"


def free_fermions(sites, time):
    """Every <X_j> and <Z_j Z_j+1> of the chain `hs.ising(sites)`, started in all zeros.

    With Majorana operators γ, the terms X_0, Z_0 Z_1, X_1, ... are i γ_m γ_m+1 for m = 0, 1, 2, ...
    """
    hops = np.eye(2 * sites, k=1)
    turn = scipy.linalg.expm(2 * time * (hops - hops.T))
    start = hops * (np.arange(2 * sites) % 2)[:, np.newaxis]
    values = np.diagonal(turn @ (start - start.T) @ turn.T, 1)
    names = [f"Z{m // 2} Z{m // 2 + 1}" if m % 2 else f"X{m // 2}" for m in range(len(values))]
    return dict(zip(names, values, strict=True))


def kicked_ising(edges, angle, steps):
    """Steps of RX(angle) on every qubit and then RZZ(-π/2) on every edge."""
    graph = nx.Graph(map(tuple, edges))
    colours = nx.greedy_color(nx.line_graph(graph), "DSATUR")
    kicks = cirq.rx(angle).on_each(map(cirq.LineQubit, sorted(graph)))
    bonds = [(cirq.ZZ**-0.5)(*map(cirq.LineQubit, e)) for e in sorted(colours, key=colours.get)]
    return cirq.Circuit([kicks, bonds] * steps)


def published(path=KICKED_ISING):
    """The edges, the angles, and for each observable its text, its steps and its values."""
    data = json.loads(path.read_text("utf-8"))
    mean = " + ".join(f"{1 / 127} Z{qubit}" for qubit in range(127))
    observables = {
        name: (mean if name == "magnetisation" else each["pauli"], each["steps"], each["values"])
        for name, each in data["observables"].items()
    }
    return data["edges"], data["angles"], observables
