"""The commented configuration that a new user starts from."""

from importlib.resources import files
from pathlib import Path

from critload.errors import InputError
from critload.outputs.replacing import replacing_file


def write_template(path: Path) -> None:
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists already, and is left as it is. Give another name.")
    with replacing_file(path) as draft:
        draft.write_text((files("critload.config") / "template.toml").read_text(encoding="utf-8"), encoding="utf-8")
