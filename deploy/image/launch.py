"""The image's entry point: prepare the temporary directory, then become the given command."""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import yaml

RIC_CONFIG_DIR = "/opt/ric/config"


def copy_kernels(scratch: Path) -> None:
    """Numba passes over a cache that it cannot write to, even when it would only read."""
    cache = os.environ.setdefault("NUMBA_CACHE_DIR", str(scratch / "kernels"))
    shutil.copytree(Path(__file__).with_name("kernels"), cache, dirs_exist_ok=True)


def declare_xapp_networks(scratch: Path) -> None:
    """In a RIC, the `controls` of the mounted descriptor are the networks file."""
    descriptor = Path(os.environ.get("XAPP_DESCRIPTOR_PATH", RIC_CONFIG_DIR))
    if descriptor.is_dir():
        descriptor /= "config-file.json"
    if os.environ.get("CELLWEAVE_NETWORKS_FILE") or not descriptor.exists():
        return
    if networks := json.loads(descriptor.read_bytes()).get("controls", {}).get("networks"):
        declared = scratch / "xapp-networks.yaml"
        declared.write_text(yaml.safe_dump({"networks": networks}))
        os.environ["CELLWEAVE_NETWORKS_FILE"] = str(declared)


def main() -> None:
    try:
        scratch = Path(tempfile.gettempdir())
        copy_kernels(scratch)
        declare_xapp_networks(scratch)
    except OSError as error:
        sys.exit(f"cannot start: {error}. The container needs a writable /tmp")
    except ValueError as error:
        sys.exit(f"cannot start: the xApp descriptor is not JSON: {error}")
    os.execvp(sys.argv[1], sys.argv[1:])


if __name__ == "__main__":
    main()
