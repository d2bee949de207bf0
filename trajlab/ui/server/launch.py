"""Starts Voila and JupyterLab."""

import hashlib
import ipaddress
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from trajlab._util.errors import InputError
from trajlab._util.files import cache_folder, replacing
from trajlab.ui.visitors import Limits

# Jupyter finds the dashboards' template in this folder's voila/templates.
JUPYTER_DATA = Path(__file__).parents[1] / "jupyter"
VOILA_SETTINGS = JUPYTER_DATA / "voila.json"
FIRST_NOTEBOOK = "00-start-here.ipynb"


def notebooks_folder() -> Path:
    """Inside the package when it came from a wheel, and beside it in a checkout."""
    package = Path(__file__).parents[2]
    return package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"


def copy_notebooks(folder: Path) -> tuple[list[str], list[str]]:
    """Copy those that the folder lacks. Returns the names copied, and the names left alone."""
    copied: list[str] = []
    kept: list[str] = []
    for notebook in sorted(notebooks_folder().glob("*.ipynb")):
        if (folder / notebook.name).exists():
            kept.append(notebook.name)
        else:
            with replacing(folder / notebook.name) as draft:
                shutil.copyfile(notebook, draft)
            copied.append(notebook.name)
    return copied, kept


def dashboard(
    study: str | None,
    weather: str | None,
    ip: str,
    port: int | None,
    browser: bool,
    shared: bool,
    limits: Limits | None = None,
) -> int:
    limits, shared = limits or Limits(), shared or not _is_loopback(ip)
    if shared:
        limits = replace(limits.when_shared(), fetch=limits.fetch or os.environ.get("TRAJLAB_FETCH") == "1")
        print(limits)
    settings = json.loads(VOILA_SETTINGS.read_text(encoding="utf-8")) | {"PageKernels": limits.for_kernels()}
    flags = [
        f"--{group}.{name}={one}"
        for group, table in settings.items()
        for name, value in table.items()
        for one in (value if isinstance(value, list) else [value])
    ]
    flags += [f"--Voila.ip={ip}", f"--Voila.open_browser={browser}"]
    if port is not None:
        _require_free(ip, port)
        flags.append(f"--port={port}")
    environment = {
        "TRAJLAB_STUDY": study or "",
        "TRAJLAB_METEOROLOGY": weather or "",
        "TRAJLAB_SHARED": "1" if shared else "",
        "TRAJLAB_FETCH": "1" if limits.fetch else "",
        "TRAJLAB_VISITOR_MB": str(limits.visitor_mb),
        "TRAJLAB_DISK_GB": str(limits.disk_gb),
    }
    return _serve(["trajlab.ui.server.voila", str(notebooks_folder()), *flags], environment)


def lab(folder: Path, port: int | None, browser: bool) -> int:
    flags = ["--ip=127.0.0.1", f"--ServerApp.root_dir={folder.absolute()}"]
    flags += ([] if port is None else [f"--port={port}"]) + ([] if browser else ["--no-browser"])
    if (folder / FIRST_NOTEBOOK).is_file():
        flags.append(f"--LabApp.default_url=/lab/tree/{FIRST_NOTEBOOK}")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return _serve(["jupyterlab", *flags, *(["--allow-root"] if is_root else [])], {})


def _is_loopback(ip: str) -> bool:
    try:
        return ip == "localhost" or ipaddress.ip_address(ip).is_loopback
    except ValueError:
        return False


def _require_free(ip: str, port: int) -> None:
    try:
        socket.create_server((ip, port), family=socket.AF_INET6 if ":" in ip else socket.AF_INET).close()
    except (OSError, OverflowError) as error:
        raise InputError(f"Cannot listen on {ip}, port {port} ({error}). Choose another with --port.") from error


def _own_kernel() -> Path:
    """A Jupyter data folder whose "python3" kernel is this Python, whatever other kernels the user has."""
    folder = cache_folder() / "jupyter" / hashlib.sha256(sys.executable.encode()).hexdigest()[:12]
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]

    def written_in(folder: Path) -> Path:
        with replacing(folder / "kernels" / "python3" / "kernel.json") as draft:
            draft.write_text(json.dumps({"argv": command, "display_name": "Python 3 (trajlab)", "language": "python"}))
        return folder

    try:
        return written_in(folder)
    except InputError:
        print(f"{cache_folder()} cannot be written, so pages open slowly. Set TRAJLAB_CACHE to a folder that can.")
        return written_in(Path(tempfile.mkdtemp(prefix="trajlab-kernel-")))


def _serve(arguments: list[str], settings: dict[str, str]) -> int:
    search = [str(JUPYTER_DATA), str(_own_kernel()), os.environ.get("JUPYTER_PATH", "")]
    environment = {**os.environ, **settings, "JUPYTER_PATH": os.pathsep.join(filter(None, search))}
    command = [sys.executable, "-m", *arguments]
    if os.name == "nt":  # where exec would hand the console back while the server runs
        return subprocess.call(command, env=environment)
    sys.stdout.flush()
    return os.execve(sys.executable, command, environment)
