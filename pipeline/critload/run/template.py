"""The commented configuration that a new user starts from."""

from importlib.resources import files
from pathlib import Path

from critload.errors import InputError


def write_template(path: Path) -> None:
    text = (files("critload.run") / "template.toml").read_text(encoding="utf-8")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists already, and is left as it is. Give another name.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Give another name.") from None
