import configparser
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_setup_cfg_lists_every_package_and_the_devices():
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    folders = {path.parent.relative_to(ROOT) for path in (ROOT / "cirq_hamsim").rglob("*.py")}
    expected = {".".join(folder.parts) for folder in folders} | {"cirq_hamsim.devices"}
    assert set(config["options"]["packages"].split()) == expected
    assert "cirq_hamsim.devices = devices" in config["options"]["package_dir"]
    assert config["options.package_data"]["cirq_hamsim.devices"] == "*.json"
