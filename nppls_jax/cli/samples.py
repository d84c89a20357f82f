"""`nppls samples`."""

from pathlib import Path
from typing import Annotated

import typer

from nppls_jax.errors import InputError


def samples(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder that gets `configs` and `examples`.")] = Path(),
) -> None:
    """Write the sample shops, configs and scripts that the manual uses."""
    from nppls_jax.cli.terminal import say
    from nppls_jax.io.text import write_atomic

    package = Path(__file__).parent.parent
    home = package / "samples" if (package / "samples").exists() else package.parent  # in a wheel, or in a clone
    files = (file for folder in ("configs", "examples") for file in sorted((home / folder).iterdir()))
    contents = {out / file.relative_to(home): file.read_bytes() for file in files if file.is_file()}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(f"{path}: it differs from the sample, so nothing is written; choose another --out")
    for path, content in contents.items():
        if not path.exists():
            write_atomic(path, content)
    say(f"The samples are in {out / 'configs'} and {out / 'examples'}.")
