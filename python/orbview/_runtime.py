"""What every call into the native module shares: the extras, warnings, and errors about missing files."""

import errno
import importlib.util
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

from . import _native


class ModelWarning(UserWarning):
    """A problem that did not stop a model from being shown, such as a missing texture."""

    __module__ = "orbview"


def find_extras() -> None:
    """Tell the native module which extras are installed. A notebook may install one at any time."""
    _native.check_process()
    _native.set_extras(_file_of("orbview_cpu", "libvulkan_lvp.so"), _file_of("orbview_cad", "orbview-cad"))


def _file_of(package: str, name: str) -> str | None:
    spec = importlib.util.find_spec(package)
    return os.path.join(os.path.dirname(spec.origin), name) if spec and spec.origin else None


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a `ModelWarning`, from the innermost line that is not in this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, ModelWarning, stacklevel=level)


@contextmanager
def reading(*paths: object) -> Iterator[None]:
    """Turn an `Error` into `FileNotFoundError` if one of `paths` is missing. Other values are passed over."""
    try:
        yield
    except _native.Error:
        for path in paths:
            if isinstance(path, str | bytes | os.PathLike) and _is_missing(os.fsdecode(path)):
                raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fsdecode(path)) from None
        raise


def _is_missing(path: str) -> bool:
    try:
        os.stat(path)
    except OSError as error:
        # A path that leads into a ZIP archive gives another error.
        return error.errno == errno.ENOENT
    return False
