"""Where the kernels and example cases are: inside an installed wheel, or beside a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
_ROOT = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent

KERNELS = _ROOT / "kernels"


def shipped_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted((_ROOT / "cases").glob("*.toml"))}
