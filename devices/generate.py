"""Rewrites the built-in device files from cirq-google. Run as `python devices/generate.py`."""

from pathlib import Path

import attrs
from cirq_google import engine

from cirq_hamsim.hardware.cirq_devices import from_cirq_device, with_google_noise
from cirq_hamsim.hardware.device import Device
from cirq_hamsim.hardware.device_file import device_text

PROCESSORS = {"sycamore23": "rainbow", "sycamore53": "weber", "willow105": "willow_pink"}


def describe(name: str) -> Device:
    """Builds one device from the descriptions that cirq-google installs. Nothing is fetched."""
    processor = PROCESSORS[name]
    device = with_google_noise(
        from_cirq_device(engine.create_device_from_processor_id(processor), []),
        engine.load_device_noise_properties(processor),
    )
    source = (
        f"Google Quantum AI's {processor} processor and its published median calibration, from "
        "cirq-google (Copyright The Cirq Developers, Apache License 2.0). The processor has no "
        "feed-forward, so that duration is an assumption."
    )
    return attrs.evolve(device, name=name, source=source)


if __name__ == "__main__":
    for device_name in PROCESSORS:
        path = Path(__file__).with_name(f"{device_name}.json")
        path.write_text(device_text(describe(device_name)), encoding="utf-8")
