"""From what a user calls a module to the module."""

import contextlib
import os
from pathlib import Path

from pvemu.catalog.cec import cec_module
from pvemu.errors import InputError
from pvemu.model.module import Module


def load_module(name_or_path: str | os.PathLike[str], folder: Path | None = None) -> Module:
    """A module from the library or from a file.

    Args:
        name_or_path: A CEC library name, a module file, a PAN file, or `en50530:PMPP:VMPP[:thin-film]`.
        folder: Where a relative path starts. The default is the working folder.
    """
    text = os.fspath(name_or_path).strip()
    if text.replace(" ", "").lower().partition(":")[0] == "en50530":
        return _en50530_module(text)
    path = Path(folder or "", os.path.expanduser(text))  # noqa: PTH111 (it never raises)
    suffix = path.suffix.lower()
    if suffix == ".pan" or _is_from_pvsyst(path):
        from pvemu.catalog.pan import read_pan

        return read_pan(path)
    if suffix == ".toml" or not isinstance(name_or_path, str) or os.path.isfile(path):  # noqa: PTH113
        from pvemu.catalog.module_file import read_module

        return read_module(path)
    return cec_module(text)


def _is_from_pvsyst(path: Path) -> bool:
    """A PAN file that came by mail is often renamed."""
    with contextlib.suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return b"pvobject_" in file.read(64).replace(b"\0", b"").lower()
    return False


def _en50530_module(text: str) -> Module:
    from pvemu.model.translations.en50530 import en50530_module

    parts = [part.strip() for part in text.split(":")[1:]]
    if len(parts) not in (2, 3):
        raise InputError(
            f"'{text}': write en50530:PMPP:VMPP in W and V, as in en50530:3000:400, "
            "and add :thin-film for that technology."
        )
    return en50530_module(*parts)
