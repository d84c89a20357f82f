"""The templates, styles and scripts in `assets/`."""

from importlib.resources import files


def asset(name: str) -> str:
    return (files("nppls_jax.report") / "assets" / name).read_text(encoding="utf-8")
